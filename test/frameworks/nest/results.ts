import { type ExecutionContext, HttpException } from "@nestjs/common";
import { alwaysRethrow } from "errdefer";
import { toProblem } from "errdefer/http";
import type { Response } from "express";
import { Err, Ok } from "neverthrow";

alwaysRethrow((thrown) => thrown instanceof HttpException && "err");

export const unwrap = (host: ExecutionContext) => (result: unknown) => {
  if (!(result instanceof Err)) return result instanceof Ok ? result.value : result;
  if (result.error instanceof HttpException) throw result.error;
  const problem = toProblem(result.error, { status: { ValidationError: 422, SoldOut: 409 } });
  host.switchToHttp().getResponse<Response>().status(problem.status).set(problem.headers);
  return problem.body;
};
