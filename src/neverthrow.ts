// The core takes neverthrow's values from here, so that a bundle which leaves neverthrow external
// has one import of it and not one for each module.
export { type Err, err, errAsync, type Ok, ok, okAsync, Result, ResultAsync } from "neverthrow";
