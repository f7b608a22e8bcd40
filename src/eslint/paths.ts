import type { TSESTree } from "@typescript-eslint/utils";
import type { Source } from "./rule.js";
import { membersOf } from "./shapes.js";
import { childrenOf, contains, functionAround, isFunction, type Node } from "./syntax.js";

// ESLint's own code paths cannot serve here. They do not say which way a condition went, and within
// a `try` they lead to the handler from its first call and its end alone, not from each `check`.

/** A set of facts as bits, each true on some path to this point. With 0 there is nothing to follow. */
export type State = number;

/** What a branch depends on: a test, or the subject of a `switch` and the case that it may equal. */
export type Condition = Node | [subject: Node, value: Node];

/** What to follow along the paths. */
interface Tracker {
  /** The state after `node`, whose parts have been evaluated. A nested function is one step. */
  readonly step: (node: Node, state: State) => State;
  /** The state in which `node` may throw or end its generator. `caught` is true within a `try` that has a `catch`. */
  readonly leaves?: (node: Node, state: State, caught: boolean) => State;
  /** The state once `condition` has come out as `outcome`. */
  readonly assume?: (condition: Condition, outcome: boolean, state: State) => State;
}

/** A path that leaves the normal order of statements. */
interface Jump {
  readonly kind: "return" | "throw" | "break" | "continue" | "end";
  readonly node: Node;
  readonly state: State;
  readonly label?: string | undefined;
}

type Loop = Extract<Node, { type: `${"DoWhile" | "While" | "For" | "ForIn" | "ForOf"}Statement` }>;

/** Whether the step `node` is one of `uses`, or is a function or a class that holds one. */
export function stepCovers(node: Node, uses: readonly Node[]): boolean {
  return uses.some((use) => (isOneStep(node) ? contains(node, use) : use === node));
}

function isOneStep(node: Node): boolean {
  return isFunction(node) || node.type === "ClassBody";
}

/** Follows every path through the function around `at`, and gives those that leave it in a state. */
export function exitsAround(source: Source, at: Node, tracker: Tracker): Jump[] {
  const { assume = (_condition, _outcome, state) => state } = tracker;
  const jumps: Jump[] = [];
  // How many `try` blocks with a `catch` are around the node being run.
  let handlers = 0;
  const owner = functionAround(at);
  const steps = owner ? [...owner.params, owner.body] : source.code.ast.body;
  jump("end", owner ?? source.code.ast, all(steps, 0));
  return jumps;

  function jump(kind: Jump["kind"], node: Node, state: State, label?: string): State {
    if (state) jumps.push({ kind, node, state, label });
    return 0;
  }

  function all(nodes: readonly (Node | null)[], state: State): State {
    return nodes.reduce((before, node) => run(node, before), state);
  }

  function run(node: Node | null, state: State): State {
    if (!node) return state;
    if (isOneStep(node)) return tracker.step(node, state);
    switch (node.type) {
      case "IfStatement":
      case "ConditionalExpression": {
        const [yes, no] = branch(node.test, state);
        return run(node.consequent, yes) | run(node.alternate, no);
      }
      case "LogicalExpression": {
        const [yes, no] = branch(node, state);
        return yes | no;
      }
      case "VariableDeclarator":
        return all([node.init, node.id], state);
      case "AssignmentExpression":
        return all([node.right, node.left], state);
      case "ReturnStatement":
        return jump("return", node, run(node.argument, state));
      case "ThrowStatement":
        return jump("throw", node, run(node.argument, state));
      case "BreakStatement":
        return jump("break", node, state, node.label?.name);
      case "ContinueStatement":
        return jump("continue", node, state, node.label?.name);
      case "LabeledStatement": {
        const mark = jumps.length;
        return run(node.body, state) | takeJumps(mark, "break", node.label.name);
      }
      case "DoWhileStatement":
      case "WhileStatement":
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
        return runLoop(node, state);
      case "SwitchStatement":
        return runSwitch(node, state);
      case "TryStatement":
        return runTry(node, state);
      default: {
        const before = all(childrenOf(source, node), state);
        const leaving = before && tracker.leaves?.(node, before, handlers > 0);
        // A generator is closed at a `yield`: its `finally` blocks run, and no `catch` does.
        jump(node.type === "YieldExpression" ? "return" : "throw", node, leaving ?? 0);
        return tracker.step(node, before);
      }
    }
  }

  function branch(test: Node | null, state: State): [yes: State, no: State] {
    if (!test) return [state, 0];
    if (test.type === "Literal") return test.value ? [state, 0] : [0, state];
    if (test.type === "LogicalExpression") {
      const [yes, no] = branch(test.left, state);
      const and = test.operator === "&&";
      const [thenYes, thenNo] = branch(test.right, and ? yes : no);
      return and ? [thenYes, no | thenNo] : [yes | thenYes, thenNo];
    }
    const after = run(test, state);
    return after ? [assume(test, true, after), assume(test, false, after)] : [0, 0];
  }

  /** Takes the jumps of one kind that were made since `mark`, and gives the state they arrive in. */
  function takeJumps(mark: number, kind: Jump["kind"], label?: string): State {
    let state = 0;
    for (const each of jumps.splice(mark)) {
      if (each.kind === kind && each.label === label) state |= each.state;
      else jumps.push(each);
    }
    return state;
  }

  function runLoop(node: Loop, state: State): State {
    const mark = jumps.length;
    const label = node.parent.type === "LabeledStatement" ? node.parent.label.name : undefined;
    const body = (before: State): State =>
      run(node.body, before) | takeJumps(mark, "continue") | takeJumps(mark, "continue", label);
    let head = run("init" in node ? node.init : "right" in node ? node.right : null, state);
    for (;;) {
      let again: State, done: State;
      if (node.type === "DoWhileStatement") [again, done] = branch(node.test, body(head));
      else {
        [again, done] = "test" in node ? branch(node.test, head) : [head, head];
        again = run("update" in node ? node.update : null, body(again));
      }
      if ((head | again) === head) return done | takeJumps(mark, "break");
      head |= again;
    }
  }

  function runSwitch({ discriminant, cases }: TSESTree.SwitchStatement, state: State): State {
    const mark = jumps.length;
    const before = run(discriminant, state);
    const tests = cases.flatMap(({ test }) => test ?? []);
    let unmatched = tests.reduce((rest, test) => assume([discriminant, test], false, rest), before);
    if (unmatched && isExhaustive(discriminant, tests)) unmatched = 0;

    let falling = 0;
    for (const { test, consequent } of cases) {
      falling = all(
        consequent,
        falling | (test ? assume([discriminant, test], true, before) : unmatched),
      );
    }
    return falling | (tests.length === cases.length ? unmatched : 0) | takeJumps(mark, "break");
  }

  function isExhaustive(discriminant: Node, tests: readonly Node[]): boolean {
    const { checker, typeOf } = source;
    const names = new Set(tests.map((test) => checker.typeToString(typeOf(test))));
    return membersOf(typeOf(discriminant)).every((member) => {
      const name = checker.typeToString(member);
      return names.has(name) && (member.isLiteral() || /^(true|false|null|undefined)$/.test(name));
    });
  }

  function runTry({ block, handler, finalizer }: TSESTree.TryStatement, state: State): State {
    const mark = jumps.length;
    if (handler) handlers++;
    let after = run(block, state);
    if (handler) {
      handlers--;
      after |= run(handler.body, takeJumps(mark, "throw"));
    }
    if (!finalizer) return after;
    // The finalizer is run once for each state, not for each jump: nested ones would multiply.
    const outcomes = new Map<State, State>();
    const finalize = (before: State): State => {
      const outcome = outcomes.get(before) ?? run(finalizer, before);
      outcomes.set(before, outcome);
      return outcome;
    };
    for (const each of jumps.splice(mark)) {
      jump(each.kind, each.node, finalize(each.state), each.label);
    }
    return finalize(after);
  }
}
