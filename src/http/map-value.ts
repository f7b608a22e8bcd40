import { isError, isGenerator, isResult, isThenable } from "../platform/values.js";

interface Steps {
  next(): unknown;
  return(value: undefined): unknown;
  throw(thrown: unknown): unknown;
}

/**
 * What a body returned, with `map` applied to its value if it succeeds. A generator stays a
 * generator, so that the scope runs and closes it and sorts its throws as it would the original's.
 */
export function mapValue(returned: unknown, map: (value: unknown) => unknown): unknown {
  if (isThenable(returned) || !isGenerator(returned)) return mapOutcome(returned, map);
  const mapStep = (step: unknown): unknown => {
    const { done, value }: IteratorResult<unknown, unknown> = Object(step);
    return done ? { done, value: mapOutcome(value, map) } : step;
  };
  const steps: Steps = {
    next: () => {
      const step = returned.next();
      return isThenable(step) ? step.then(mapStep) : mapStep(step);
    },
    return: (value) => returned.return(value),
    throw: (thrown) => returned.throw(thrown),
  };
  return steps;
}

function mapOutcome(outcome: unknown, map: (value: unknown) => unknown): unknown {
  if (typeof outcome !== "object" || outcome === null) return map(outcome);
  if (isThenable(outcome)) return Promise.resolve(outcome).then((later) => mapOutcome(later, map));
  if (isResult(outcome)) return outcome.isOk() ? map(outcome.value) : outcome;
  return isError(outcome) ? outcome : map(outcome);
}
