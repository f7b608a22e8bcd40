import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect } from "vitest";

const validator = new Validator();
const ajv = new Ajv2020();

const expectDistinct = (list) => expect(list).toEqual([...new Set(list)]);

/**
 * Checks the document's structure, its references, and each named schema as JSON Schema. Then it checks
 * the rules of OpenAPI that the validator's own schema cannot state.
 */
export async function expectValid(document) {
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe("3.1");
  validator.resolveRefs();
  const { schemas, securitySchemes = {} } = document.components;
  for (const schema of Object.values(schemas)) ajv.validateSchema(schema, true);

  expectDistinct(Object.keys(document.paths).map((path) => path.replace(/\{.*?\}/g, "{}")));
  const ids = [];
  for (const [path, operations] of Object.entries(document.paths)) {
    for (const { operationId, parameters = [], security = [] } of Object.values(operations)) {
      if (operationId) ids.push(operationId);
      expectDistinct(parameters.map((each) => `${each.in} ${each.name}`));
      const inPath = parameters.filter((each) => each.in === "path").map(({ name }) => `{${name}}`);
      expect(inPath).toEqual(path.match(/\{.*?\}/g) ?? []);
      for (const name of security.flatMap(Object.keys))
        expect(securitySchemes).toHaveProperty(name);
    }
  }
  expectDistinct(ids);
}
