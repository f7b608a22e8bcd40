/// <reference types="node" preserve="true" />

export { atomicFile, type AtomicFileOptions } from "./fs/atomic-file.js";
export { FsError } from "./fs/fs-error.js";
export { listen, ListenError, type ListenOptions } from "./server/listen.js";
export { main, type MainOptions } from "./program/main.js";
export { openFile } from "./fs/open-file.js";
export { readJson, type ReadJsonOptions } from "./fs/read-json.js";
export { readNdjson, type ReadNdjsonOptions } from "./fs/read-ndjson.js";
export { SpawnError } from "./child/spawn-error.js";
export { spawn, type SpawnOptions } from "./child/spawn.js";
export { tempDir, tempFile, type TempOptions } from "./fs/temp.js";
