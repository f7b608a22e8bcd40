"use server";

import { defineError } from "errdefer";
import { sqliteTransaction } from "errdefer/db";
import { action } from "errdefer/validate";
import { notFound, redirect } from "next/navigation";
import { z } from "zod";
import { db } from "./db";

class TeamFull extends defineError(
  "TeamFull",
  (f: { size: number }) => `it has ${f.size} members`,
) {}

const Member = z.strictObject({
  team: z.string(),
  age: z.int().min(18, "must be 18 or more").optional(),
  password: z.string().min(8, "is too short"),
  photo: z.file().optional(),
});

export const join = action(Member, async function* ({ team, age, photo }, s) {
  const tx = yield* s.use(sqliteTransaction(db));
  yield* tx.query("insert into members values (?, ?, ?)", [team, age ?? null, photo?.name ?? null]);
  const { rows } = yield* tx.query<{ rules: string }>("select * from teams where name = ?", [team]);
  if (!rows[0]) notFound(); // Rolls back.
  const { size, isFull } = JSON.parse(rows[0].rules);
  if (isFull) return new TeamFull({ size });
  redirect("/welcome"); // Commits.
});
