import type { TSESTree } from "@typescript-eslint/utils";
import type { Source } from "./rule.js";
import { membersOf } from "./shapes.js";
import { childrenOf, contains, functionAround, isFunction, type Node } from "./syntax.js";

// ESLint's own code paths cannot serve here. They do not say which way a condition went, and within
// a `try` they lead to the handler from its first call and its end alone, not from each `check`.

/** A set of facts as bits, each true on some path to this point. With 0 there is nothing to follow. */
export type State = number;

/** What to follow along the paths. */
export interface Tracker {
  /** The state after `node`, whose parts have been evaluated. A nested function is one step. */
  readonly step: (node: Node, state: State) => State;
  /** The state in which `node` may throw or end its generator. `caught` is true within a `try` that has a `catch`. */
  readonly leaves?: (node: Node, state: State, caught: boolean) => State;
  /** The state once `test` has come out as `outcome`. */
  readonly assume?: (test: Node, outcome: boolean, state: State) => State;
  /** The state once `left` has been found equal to `right`, or not. */
  readonly assumeEqual?: (left: Node, right: Node, equal: boolean, state: State) => State;
}

/** A path that leaves the normal order of statements. */
export interface Jump {
  readonly kind: "return" | "throw" | "break" | "continue" | "end";
  readonly node: Node;
  readonly state: State;
  readonly label?: string | undefined;
}

type Loop = Extract<Node, { type: `${"DoWhile" | "While" | "For" | "ForIn" | "ForOf"}Statement` }>;

/** Follows every path through the function around `node`, and gives those that leave it in a state. */
export function exitsAround(source: Source, node: Node, tracker: Tracker): Jump[] {
  const owner = functionAround(node);
  const walk = new Walk(source, tracker);
  const state = walk.all(owner ? [...owner.params, owner.body] : source.code.ast.body, 0);
  walk.jump("end", owner ?? source.code.ast, state);
  return walk.jumps;
}

/** Whether the step `node` is one of `uses`, or is a function or a class that holds one. */
export function stepCovers(node: Node, uses: readonly Node[]): boolean {
  return uses.some((use) => (isOneStep(node) ? contains(node, use) : use === node));
}

function isOneStep(node: Node): boolean {
  return isFunction(node) || node.type === "ClassBody";
}

class Walk {
  jumps: Jump[] = [];
  readonly #source: Source;
  readonly #tracker: Tracker;
  #handlers = 0;

  constructor(source: Source, tracker: Tracker) {
    this.#source = source;
    this.#tracker = tracker;
  }

  jump(kind: Jump["kind"], node: Node, state: State, label?: string): State {
    if (state) this.jumps.push({ kind, node, state, label });
    return 0;
  }

  all(nodes: readonly (Node | null)[], state: State): State {
    return nodes.reduce((before, node) => this.#run(node, before), state);
  }

  #run(node: Node | null, state: State): State {
    if (!node) return state;
    if (isOneStep(node)) return this.#tracker.step(node, state);
    switch (node.type) {
      case "IfStatement":
      case "ConditionalExpression": {
        const [yes, no] = this.#branch(node.test, state);
        return this.#run(node.consequent, yes) | this.#run(node.alternate, no);
      }
      case "LogicalExpression": {
        const [yes, no] = this.#branch(node, state);
        return yes | no;
      }
      case "VariableDeclarator":
        return this.all([node.init, node.id], state);
      case "AssignmentExpression":
        return this.all([node.right, node.left], state);
      case "ReturnStatement":
        return this.jump("return", node, this.#run(node.argument, state));
      case "ThrowStatement":
        return this.jump("throw", node, this.#run(node.argument, state));
      case "BreakStatement":
        return this.jump("break", node, state, node.label?.name);
      case "ContinueStatement":
        return this.jump("continue", node, state, node.label?.name);
      case "LabeledStatement": {
        const mark = this.jumps.length;
        return this.#run(node.body, state) | this.#takeJumps(mark, "break", node.label.name);
      }
      case "DoWhileStatement":
      case "WhileStatement":
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
        return this.#loop(node, state);
      case "SwitchStatement":
        return this.#switch(node, state);
      case "TryStatement":
        return this.#try(node, state);
      default: {
        const before = this.all(childrenOf(this.#source, node), state);
        const leaving = before && this.#tracker.leaves?.(node, before, this.#handlers > 0);
        // A generator is closed at a `yield`: its `finally` blocks run, and no `catch` does.
        this.jump(node.type === "YieldExpression" ? "return" : "throw", node, leaving ?? 0);
        return this.#tracker.step(node, before);
      }
    }
  }

  #branch(test: Node | null, state: State): [yes: State, no: State] {
    if (!test) return [state, 0];
    if (test.type === "Literal") return test.value ? [state, 0] : [0, state];
    if (test.type === "LogicalExpression") {
      const [yes, no] = this.#branch(test.left, state);
      const and = test.operator === "&&";
      const [thenYes, thenNo] = this.#branch(test.right, and ? yes : no);
      return and ? [thenYes, no | thenNo] : [yes | thenYes, thenNo];
    }
    const after = this.#run(test, state);
    const { assume } = this.#tracker;
    return after && assume
      ? [assume(test, true, after), assume(test, false, after)]
      : [after, after];
  }

  /** Takes the jumps of one kind that were made since `mark`, and gives the state they arrive in. */
  #takeJumps(mark: number, kind: Jump["kind"], label?: string): State {
    let state = 0;
    for (const jump of this.jumps.splice(mark)) {
      if (jump.kind === kind && jump.label === label) state |= jump.state;
      else this.jumps.push(jump);
    }
    return state;
  }

  #loop(node: Loop, state: State): State {
    const mark = this.jumps.length;
    const label = node.parent.type === "LabeledStatement" ? node.parent.label.name : undefined;
    const body = (before: State): State =>
      this.#run(node.body, before) |
      this.#takeJumps(mark, "continue") |
      this.#takeJumps(mark, "continue", label);
    let head = this.#run("init" in node ? node.init : "right" in node ? node.right : null, state);
    for (;;) {
      let again: State, done: State;
      if (node.type === "DoWhileStatement") [again, done] = this.#branch(node.test, body(head));
      else {
        [again, done] = "test" in node ? this.#branch(node.test, head) : [head, head];
        again = this.#run("update" in node ? node.update : null, body(again));
      }
      if ((head | again) === head) return done | this.#takeJumps(mark, "break");
      head |= again;
    }
  }

  #switch({ discriminant, cases }: TSESTree.SwitchStatement, state: State): State {
    const mark = this.jumps.length;
    const before = this.#run(discriminant, state);
    const given = (test: Node, equal: boolean, state: State): State =>
      this.#tracker.assumeEqual?.(discriminant, test, equal, state) ?? state;
    const tests = cases.flatMap(({ test }) => test ?? []);
    let unmatched = tests.reduce((rest, test) => given(test, false, rest), before);
    if (unmatched && this.#isExhaustive(discriminant, tests)) unmatched = 0;

    let falling = 0;
    for (const { test, consequent } of cases) {
      falling = this.all(consequent, falling | (test ? given(test, true, before) : unmatched));
    }
    return (
      falling | (tests.length === cases.length ? unmatched : 0) | this.#takeJumps(mark, "break")
    );
  }

  #isExhaustive(discriminant: Node, tests: readonly Node[]): boolean {
    const { checker, typeOf } = this.#source;
    const names = new Set(tests.map((test) => checker.typeToString(typeOf(test))));
    return membersOf(typeOf(discriminant)).every((member) => {
      const name = checker.typeToString(member);
      return names.has(name) && (member.isLiteral() || /^(true|false|null|undefined)$/.test(name));
    });
  }

  #try({ block, handler, finalizer }: TSESTree.TryStatement, state: State): State {
    const mark = this.jumps.length;
    if (handler) this.#handlers++;
    let after = this.#run(block, state);
    if (handler) {
      this.#handlers--;
      after |= this.#run(handler.body, this.#takeJumps(mark, "throw"));
    }
    if (!finalizer) return after;
    // The finalizer is run once for each state, not for each jump: nested ones would multiply.
    const outcomes = new Map<State, State>();
    const finalize = (before: State): State => {
      const outcome = outcomes.get(before) ?? this.#run(finalizer, before);
      outcomes.set(before, outcome);
      return outcome;
    };
    for (const jump of this.jumps.splice(mark)) {
      this.jump(jump.kind, jump.node, finalize(jump.state), jump.label);
    }
    return finalize(after);
  }
}
