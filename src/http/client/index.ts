export { BadReply, HttpError, NetworkError, type ProblemDocument } from "./errors.js";
export { fetchJson, type FetchJsonInit } from "./fetch-json.js";
