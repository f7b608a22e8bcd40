import { onBinding, slotOf } from "../bindings.js";
import { defineRule, type Rule } from "../rule.js";
import { followValue } from "../variables.js";

/** Reports a tuple whose `err` no path looks at. */
export const mustCheckErr: Rule = defineRule({
  description: "Require a tuple's err to be looked at",
  messages: {
    dropped: "This tuple's err is dropped, so a failure would go unseen. Name it, and check it.",
    unread:
      "The error in `{{name}}` is never looked at, so a failure would go unseen. Test it, return it or pass it to check.",
  },
  create: (source, report) =>
    onBinding(source, (binding) => {
      if (binding.shape.err === undefined) return;
      const slot = slotOf(source, binding, binding.shape.err);
      if (slot === "elsewhere") return;
      if (slot === "dropped") return report({ node: binding.target, messageId: "dropped" });
      // A variable that serves several calls, as in Go, may be replaced before it is read.
      if (followValue(source, slot.variable, slot.name, slot.uses).isRead) return;
      report({ node: slot.name, messageId: "unread", data: { name: slot.variable.name } });
    }),
});
