// Values that break code which trusts what it is given. Each is made anew, so that it can be found again.

const refuse = (): never => {
  throw new Error("this value refuses to be read");
};

/** Things to throw that are no Error. */
export const ODD = {
  string: (name: string) => name,
  symbol: (name: string) => Symbol(name),
  function: () => () => {},
  "no prototype": () => Object.create(null),
  frozen: () => Object.freeze({}),
  "its own cause": () => {
    const value = { cause: {} };
    return (value.cause = value);
  },
  "throwing getters": () => new Proxy({}, { get: refuse }),
  "revoked proxy": () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    return proxy;
  },
} satisfies Record<string, (name: string) => unknown>;

export type Odd = keyof typeof ODD;

export const odds = Object.keys(ODD) as Odd[];

/** Shaped like a Result, but its methods throw `error`. */
export function brokenResult(error: unknown): unknown {
  const raise = () => {
    throw error;
  };
  return { isOk: raise, isErr: raise, _unsafeUnwrapErr: raise };
}

/** Shaped like a promise, but its `then` throws `error`. */
export function brokenPromise(error: unknown): unknown {
  return {
    then() {
      throw error;
    },
  };
}
