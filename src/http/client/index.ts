export { client } from "./client.js";
export type {
  Client,
  ClientCall,
  ClientInit,
  ClientStream,
  StreamingClient,
} from "./client-types.js";
export { BadParam, BadReply, HttpError, NetworkError, type ProblemDocument } from "./errors.js";
export type { FetchJsonInit } from "./exchange.js";
export { fetchJson, fetchReply } from "./fetch-json.js";
export type { Jsonified } from "./jsonified.js";
export type { Reply } from "./reply.js";
