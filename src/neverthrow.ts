// The core takes what it needs of neverthrow from here, so that a bundle which leaves neverthrow
// external has one import of it and not one for each module.
export { type Err, err, type Ok, ok, type Result, ResultAsync } from "neverthrow";
