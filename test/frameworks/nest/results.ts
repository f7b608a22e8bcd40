import { HttpException, type NestInterceptor } from "@nestjs/common";
import { alwaysRethrow } from "errdefer";
import { toProblem } from "errdefer/http";
import type { Response } from "express";
import { Err, Ok } from "neverthrow";
import { map } from "rxjs";

alwaysRethrow((thrown) => thrown instanceof HttpException && "err");

function unwrap(result: unknown, response: Response): unknown {
  if (!(result instanceof Err)) return result instanceof Ok ? result.value : result;
  const problem = toProblem(result.error, { status: { ValidationError: 422, SoldOut: 409 } });
  response.set(problem.headers).type("json");
  throw new HttpException(problem.body, problem.status);
}

export const intercept: NestInterceptor["intercept"] = (host, next) =>
  next.handle().pipe(map((result) => unwrap(result, host.switchToHttp().getResponse())));
