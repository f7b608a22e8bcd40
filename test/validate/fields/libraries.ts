import * as v from "valibot";
import { z } from "zod";
import { z as z3 } from "zod/v3";

const fromZod = (lib) => ({
  ...lib,
  optional: (schema) => schema.optional(),
  fallback: (schema, value) => schema.default(value),
  record: (schema) => lib.record(lib.string(), schema),
  finish: (schema) => schema,
});

// JSON Schema has no Date and no bigint, so this names them as ArkType's converter is asked to.
function onlyJsonSchema(schema) {
  const override = ({ zodSchema, jsonSchema }) => {
    const { type } = zodSchema._zod.def;
    if (type === "date" || type === "bigint") jsonSchema.type = type;
  };
  const input = () => z.toJSONSchema(schema, { io: "input", unrepresentable: "any", override });
  const validate = (value) => schema["~standard"].validate(value);
  return { "~standard": { version: 1, vendor: "other", validate, jsonSchema: { input } } };
}

/** One way to write a schema, for each kind of schema that is read. `finish` takes the outermost. */
export const libraries = Object.entries({
  "zod 4": fromZod(z),
  "zod 3": fromZod(z3),
  valibot: {
    ...v,
    fallback: v.optional,
    record: (schema) => v.record(v.string(), schema),
    finish: (schema) => schema,
  },
  "Standard JSON Schema": { ...fromZod(z), finish: onlyJsonSchema },
});
