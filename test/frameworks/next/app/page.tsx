"use client";

import { fieldErrors } from "errdefer/validate";
import { useActionState } from "react";
import { join } from "./actions";

export default function Join() {
  const [state, submit] = useActionState(join, null);
  const error = state?.ok === false ? state.error : undefined;
  const errors = fieldErrors(error);
  return (
    <form action={submit}>
      <input name="team" defaultValue={state?.input?.team} />
      <input name="age" defaultValue={state?.input?.age} />
      <p id="age">{errors.age}</p>
      <input name="password" type="password" />
      <p id="password">{errors.password}</p>
      <input name="photo" type="file" />
      <p id="form">
        {error?.tag === "TeamFull" ? `All ${error.fields.size} places are taken` : errors[""]}
      </p>
      <button>Join</button>
    </form>
  );
}
