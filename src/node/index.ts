/// <reference types="node" preserve="true" />

export { atomicFile, type AtomicFileOptions } from "./atomic-file.js";
export { FsError } from "./fs-error.js";
export { listen, ListenError, type ListenOptions } from "./listen.js";
export { main, type MainOptions } from "./main.js";
export { openFile } from "./open-file.js";
export { readJson, type ReadJsonOptions } from "./read-json.js";
export { readNdjson, type ReadNdjsonOptions } from "./read-ndjson.js";
export { SpawnError } from "./spawn-error.js";
export { spawn, type SpawnOptions } from "./spawn.js";
export { tempDir, tempFile, type TempOptions } from "./temp.js";
