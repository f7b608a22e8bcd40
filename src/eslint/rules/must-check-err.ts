import { onBinding, type Slot, slotOf } from "../bindings.js";
import { exitsAround } from "../paths.js";
import { defineRule, type Source } from "../rule.js";
import type { Rule } from "../rule-type.js";
import { contains, isFunction, type Node } from "../syntax.js";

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
      if (slot === "dropped") report({ node: binding.target, messageId: "dropped" });
      else if (slot !== "elsewhere" && !isRead(source, slot)) {
        report({ node: slot.name, messageId: "unread", data: { name: slot.variable.name } });
      }
    }),
});

// A variable that serves several calls, as in Go, may be read only after the next has replaced it.
function isRead(source: Source, { variable, name, uses }: Slot): boolean {
  const writes = variable.references
    .filter((reference) => reference.isWrite())
    .map((reference): Node => reference.identifier);
  if (!uses.length || writes.every((write) => write === name)) return uses.length > 0;
  let read = false;
  exitsAround(source, name, {
    step: (node, state) => {
      if (node === name) return 1;
      if (writes.includes(node) && !uses.includes(node)) return 0;
      read ||=
        !!state && uses.some((use) => (isFunction(node) ? contains(node, use) : use === node));
      return state;
    },
    leaves: (node, state) => (/^(Call|Await|Yield|New)Expression$/.test(node.type) ? state : 0),
  });
  return read;
}
