import { builtInName, type Data, MARK } from "./format.js";

// The values that JSON cannot hold and that have no other values inside them.

const VIEWS = [
  "Uint8Array",
  "Uint8ClampedArray",
  "Int8Array",
  "Uint16Array",
  "Int16Array",
  "Uint32Array",
  "Int32Array",
  "Float32Array",
  "Float64Array",
  "BigUint64Array",
  "BigInt64Array",
  "DataView",
];

// The Buffers that arrived as Uint8Arrays, where there is no Buffer class. They are sent on as Buffers.
const arrivedAsBuffers = new WeakSet<object>();

/** The marker for `value`, if it is a leaf that needs one. */
export function writeLeaf(value: unknown): Data | undefined {
  if (value === undefined) return { [MARK]: "undefined" };
  if (typeof value === "bigint") return { [MARK]: "bigint", value: String(value) };
  if (typeof value === "number") {
    return { [MARK]: "number", value: Object.is(value, -0) ? "-0" : String(value) };
  }
  const name = builtInName(value);
  if (ArrayBuffer.isView(value) && VIEWS.includes(name)) {
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    const isBuffer = globalThis.Buffer?.isBuffer(value) || arrivedAsBuffers.has(value);
    return writeBytes(isBuffer ? "Buffer" : name, bytes);
  }
  // In each case the name has told the class.
  switch (name) {
    case "ArrayBuffer":
      return writeBytes(name, new Uint8Array(value as ArrayBuffer));
    case "Date":
      return { [MARK]: "date", value: Date.prototype.toJSON.call(value) };
    case "RegExp":
      return { [MARK]: "regexp", value: (value as RegExp).source, flags: (value as RegExp).flags };
    case "URL":
      return { [MARK]: "url", value: String(value) };
  }
  return undefined;
}

/** The leaf that `marker` stands for. It throws if the marker is unknown or malformed. */
export function readLeaf(marker: Data): unknown {
  const { [MARK]: kind, value, flags, type } = marker;
  if (kind === "undefined" || kind === "omitted") return undefined;
  if (kind === "date" && value === null) return new Date(NaN);
  if (typeof value === "string") {
    if (kind === "bigint" && /^-?\d+$/.test(value)) return BigInt(value);
    if (kind === "number" && /^(NaN|-?Infinity|-0)$/.test(value)) return Number(value);
    if (kind === "date" && new Date(value).toJSON() === value) return new Date(value);
    if (kind === "regexp" && typeof flags === "string") return new RegExp(value, flags);
    if (kind === "url") return new URL(value);
    if (kind === "bytes" && typeof type === "string") return readBytes(type, value);
  }
  throw new Error(`a "${String(kind).slice(0, 40)}" marker is malformed, or from a later release`);
}

// Few enough to pass as arguments.
const CHUNK = 8192;

function writeBytes(type: string, bytes: Uint8Array): Data {
  let binary = "";
  for (let start = 0; start < bytes.length; start += CHUNK) {
    binary += String.fromCharCode(...bytes.subarray(start, start + CHUNK));
  }
  return { [MARK]: "bytes", type, value: btoa(binary) };
}

function readBytes(type: string, base64: string): unknown {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  if (type === "ArrayBuffer") return bytes.buffer;
  if (type === "Buffer") {
    if (globalThis.Buffer) return globalThis.Buffer.from(bytes.buffer);
    arrivedAsBuffers.add(bytes);
    return bytes;
  }
  if (!VIEWS.includes(type)) throw new Error("bytes have an unknown type");
  return Reflect.construct(Reflect.get(globalThis, type), [bytes.buffer]);
}
