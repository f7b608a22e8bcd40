"use client";

import { useEffect, useState } from "react";
import { returnErr, returnOk } from "./actions";

export default function Raw() {
  const [arrived, setArrived] = useState<unknown>();
  useEffect(() => void Promise.allSettled([returnOk(), returnErr()]).then(setArrived), []);
  return arrived ? <output>{JSON.stringify(arrived)}</output> : null;
}
