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
  response.set(problem.headers);
  throw new HttpException(problem.body, problem.status);
}

export const results: NestInterceptor = {
  intercept: (host, next) => next.handle().pipe(map((each) => unwrap(each, host.getArgByIndex(1)))),
};
