import { describe } from "vitest";
import { cursorSuite } from "./cursor-suite.js";
import { embeddedPostgres } from "../embedded-postgres.js";

const url = embeddedPostgres();

describe("pgCursor", () => cursorSuite(url));
