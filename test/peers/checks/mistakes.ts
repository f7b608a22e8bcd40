// A mistake for each lint rule, which the comment on its line names.
import { acquire, check, scope } from "errdefer";

const open = () => acquire(Date.now, () => {});

export const result = scope(
  async (s) => {
    open(); // errdefer/must-use-result
    const [, closeFirst] = await open(); // errdefer/must-check-err
    s.defer(closeFirst);
    const [, , failed] = await open(); // errdefer/must-release
    check(failed); // errdefer/declare-checked-errors
    return s.use(open()); // errdefer/no-resource-escape
  },
  { errors: [] },
);
