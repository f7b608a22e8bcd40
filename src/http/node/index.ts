/// <reference types="node" preserve="true" />

export { type FastifyRoute, toFastify } from "./to-fastify.js";
export { type NodeHandler, toNode } from "./to-node.js";
