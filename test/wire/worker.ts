import { parentPort } from "node:worker_threads";
import { deserializeResult, serializeResult } from "errdefer";
import { errors } from "./samples.js";

parentPort.on("message", ([data, options]) => {
  parentPort.postMessage(serializeResult(deserializeResult(data, { errors }), options));
});
