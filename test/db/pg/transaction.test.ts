import { describe } from "vitest";
import { checkoutSuite } from "./checkout-suite.js";
import { embeddedPostgres } from "../embedded-postgres.js";
import { ormSuite } from "./orm-suite.js";
import { pgSuite } from "./pg-suite.js";
import { transactionSuite } from "../transaction/transaction-suite.js";

const url = embeddedPostgres();

describe("pgTransaction", () => pgSuite(url));
describe("transaction", () => transactionSuite(url));
describe("unnest", () => ormSuite(url));
describe("the checkout recipe", () => checkoutSuite(url));
