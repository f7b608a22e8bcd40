import { onSlot } from "../bindings.js";
import { defineRule, type Rule } from "../rule.js";
import type { Node } from "../syntax.js";
import { followValue } from "../variables.js";

/** Reports a tuple whose `err` no path looks at. */
export const mustCheckErr: Rule = defineRule({
  description: "Require a tuple's err to be looked at",
  messages: {
    dropped: "This tuple's err is dropped, so a failure would go unseen. Name it, and check it.",
    unread:
      "The error in `{{name}}` is never looked at, so a failure would go unseen. Test it, return it or pass it to check.",
  },
  create: (source, report) => {
    const dropped = (node: Node): void => report({ node, messageId: "dropped" });
    return onSlot(source, "err", dropped, ({ variable, name, uses }) => {
      // A variable that serves several calls, as in Go, may be replaced before it is read.
      if (followValue(source, variable, name, uses).isRead) return;
      report({ node: name, messageId: "unread", data: { name: variable.name } });
    });
  },
});
