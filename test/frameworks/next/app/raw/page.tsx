"use client";

import { useEffect } from "react";
import { returnErr, returnOk } from "./actions";

export default function Raw() {
  useEffect(() => {
    void Promise.all([returnOk(), returnErr()]).then((arrived) =>
      Object.assign(window, { arrived }),
    );
  }, []);
  return null;
}
