import { proxySteps, saga } from "errdefer/temporal";
import { checkoutWith } from "./checkout.js";
import { NoCourier, OutOfStock } from "./errors.js";
import type { Steps } from "./steps.js";

const steps = proxySteps<Steps>({
  errors: [OutOfStock, NoCourier],
  startToCloseTimeout: "1m",
  // How soon a dead worker is noticed.
  heartbeatTimeout: "2s",
  // A charge that has begun goes on to its answer, so there is always a payment to refund.
  cancellable: false,
});

export const checkout = saga(checkoutWith(steps));
