// In a module of their own, so that a bundler can drop them when they are not used.
export { err, errAsync, ok, okAsync, Result, ResultAsync } from "neverthrow";
