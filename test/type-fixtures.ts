import { defineError, type ResultAsync } from "errdefer";

export class NotFound extends defineError("NotFound", (f: { id: string }) => `no user ${f.id}`) {}
export class Busy extends defineError("Busy", "busy", { stack: false }) {}

export interface User {
  id: string;
}

export interface Db {
  end(): Promise<void>;
  transaction<T>(fn: (tx: { tx: true }) => Promise<T>): Promise<T>;
}

export declare function findUser(id: string): ResultAsync<User, NotFound>;
