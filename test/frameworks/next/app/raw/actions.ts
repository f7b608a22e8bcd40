"use server";

// The mistake that the manual warns of, kept to test what comes of it.

import { err, ok } from "errdefer";

export async function returnOk() {
  return ok({ id: 7 });
}

export async function returnErr() {
  return err("Refused");
}
