import { alwaysRethrow } from "errdefer";

export function register(): void {
  alwaysRethrow((thrown) => {
    const digest = String(Object(thrown).digest);
    if (digest.startsWith("NEXT_REDIRECT")) return "ok";
    return /^(NEXT_|DYNAMIC_SERVER_USAGE|BAILOUT_|HANGING_PROMISE)/.test(digest) && "err";
  });
}
