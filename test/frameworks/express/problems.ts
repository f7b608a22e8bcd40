import { toProblem } from "errdefer/http";
import type { Response } from "express";

const status = { ValidationError: 422, NoSuchPage: 404 };

export function sendProblem(res: Response, error: unknown): void {
  const problem = toProblem(error, { status });
  res.status(problem.status).set(problem.headers).json(problem.body);
}
