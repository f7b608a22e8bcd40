// A user's bundler drops a whole module that nothing uses, because package.json says that none has
// side effects. Within one chunk it cannot know that, and keeps every top-level call and every class
// with a computed part. So the build says it again of each such declaration.

const PURE = "/* @__PURE__ */ ";

/** A Rollup plugin that marks every top-level declaration as free of side effects. */
export function markPure() {
  return {
    name: "mark-pure",
    transform(code) {
      const insertions = [];
      for (const statement of this.parse(code).body) {
        const node = statement.declaration ?? statement;
        if (node.type === "VariableDeclaration") {
          insertions.push(...node.declarations.flatMap(({ init }) => markValue(init)));
        } else if (node.type === "ClassDeclaration") {
          insertions.push(...markClass(node));
        } else if (!/Declaration$|^Identifier$/.test(node.type)) {
          this.error("A top-level statement cannot be dropped: make it a declaration.", node.start);
        }
      }
      return insertions.reduceRight(
        (text, [at, added]) => text.slice(0, at) + added + text.slice(at),
        code,
      );
    },
  };
}

function markValue(node) {
  if (isInert(node)) return [];
  if (isSimpleCall(node)) return [[node.start, PURE]];
  return [
    [node.start, `${PURE}(() => (`],
    [node.end, "))()"],
  ];
}

function markClass(node) {
  const { superClass, body } = node;
  const hasInertMembers = body.body.every(
    (member) =>
      member.type !== "StaticBlock" &&
      (!member.computed || member.key.object?.name === "Symbol") &&
      (!member.static || isInert(member.value)),
  );
  if (hasInertMembers) return markValue(superClass);
  return [
    [node.start, `const ${node.id.name} = ${PURE}(() => `],
    [node.end, ")();"],
  ];
}

function isSimpleCall({ type, callee, arguments: args }) {
  if (type !== "CallExpression" && type !== "NewExpression") return false;
  return (isInert(callee) || callee.object?.type === "Identifier") && args.every(isInert);
}

/** Whether every bundler can see that evaluating `node` does nothing. */
function isInert(node) {
  switch (node?.type) {
    case undefined:
    case "Literal":
    case "Identifier":
    case "FunctionExpression":
    case "ArrowFunctionExpression":
      return true;
    case "ArrayExpression":
      return node.elements.every(isInert);
    case "ObjectExpression":
      return node.properties.every((p) => p.type === "Property" && !p.computed && isInert(p.value));
    default:
      return false;
  }
}
