import Database from "libsql";

export const db = new Database(process.env.DATABASE ?? ":memory:");
