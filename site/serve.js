// Serves site/dist on loopback. `vitepress preview` has no option for that, and listens everywhere.
import { preview } from "vite";

const server = await preview({
  root: import.meta.dirname,
  appType: "mpa",
  preview: { host: "127.0.0.1" },
});
server.printUrls();
