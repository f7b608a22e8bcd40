import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, get } from "node:http";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { json } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { postgresUrl } from "../db/servers.js";
import { deferred } from "../http/fixtures.js";
import { listening } from "../http/hosts.js";
import { compile, reading, readings, start } from "./import-service.js";

const PUT = "PUT /imports/:name";
const READINGS = "GET /imports/:name/readings";
const twice = () => [...readings(2500), reading(1)].values();

test("200,000 lines go into one transaction, with progress, and the bad ones are listed", async () => {
  const [{ read, stop }, name] = [await start(await compile(), postgresUrl()), randomUUID()];
  const { items, error } = await read(PUT, name, { body: readings(200_000) });
  expect([items.length, error]).toEqual([200, undefined]);
  expect(items.at(-1)).toMatchObject({ good: 199_934, bad: 66 });
  const stored = (await read(READINGS, name)).items;
  expect([stored.length, stored.at(-1)]).toEqual([199_934, reading(200_000)]);
  const bad = (await read("GET /imports/:name/bad-lines", name)).items;
  expect(bad.map(({ line }) => line)).toEqual(Array.from({ length: 66 }, (_, i) => 3000 * (i + 1)));
  expect(await stop("SIGTERM")).toEqual({ code: 0, stderr: "" });
});

test("a deferred constraint fails the stream after its last progress, and nothing is stored", async () => {
  const [{ read, stop }, name] = [await start(await compile(), postgresUrl()), randomUUID()];
  const { items, error } = await read(PUT, name, { body: twice() });
  expect([items.at(-1).good, error.status]).toEqual([2501, 500]);
  expect(await read(READINGS, name)).toEqual({ items: [] });
  const { stderr } = await stop("SIGTERM");
  expect(stderr).toContain(error.problem.id);
  expect(stderr).toContain("upload_readings_upload_id_key");
});

test("SIGTERM rolls an unfinished import back with a 503, and ends a watcher cleanly", async () => {
  const [folder, name] = [await compile(), randomUUID()];
  const { url, read, stop } = await start(folder, postgresUrl());
  const watcher = await fetch(`${url}/imports/another/progress`);
  const [began, answered] = [deferred(), deferred()];
  const body = (async function* () {
    yield* readings(1500);
    await answered.promise;
  })();
  const uploading = read(PUT, name, { body }, began.resolve).finally(answered.resolve);
  await began.promise;
  const { code, stderr } = await stop("SIGTERM");
  expect((await uploading).error).toMatchObject({ status: 503 });
  expect(await watcher.text()).toContain("event: end");
  expect(code).toBe(0);
  expect(stderr).not.toMatch(/progress|cut off/);
  expect(await (await start(folder, postgresUrl())).read(READINGS, name)).toEqual({ items: [] });
});

test("memory stays flat at ten times the size, with a client that keeps stopping", async () => {
  const { url, read, heap } = await start(await compile(), postgresUrl());
  /** The most that the service holds at ten points of an upload, and at ten of its download. */
  const peakFor = async (count) => {
    const [name, samples] = [randomUUID(), []];
    async function* body() {
      for (let id = 0; id < count;) {
        const lines = Array.from({ length: 1000 }, () => `${JSON.stringify(reading(++id))}\n`);
        yield Buffer.from(lines.join(""));
        if (id % (count / 10) === 0) samples.push(await heap());
      }
    }
    expect((await read(PUT, name, { body: body() })).items.at(-1).good).toBe(count);
    let lines = 0;
    for await (const chunk of (await fetch(`${url}/imports/${name}/readings`)).body) {
      lines += Buffer.from(chunk).toString().split("\n").length - 1;
      if (lines >= (samples.length - 9) * (count / 10)) samples.push(await heap());
    }
    expect([lines, samples.length]).toEqual([count, 20]);
    return Math.max(...samples);
  };
  // What the service loaded at its start takes some collections to be freed.
  await peakFor(10_000);
  const [small, large] = [await peakFor(200_000), await peakFor(2_000_000)];
  console.log(`the service held at most ${small >> 10} kB, and then ${large >> 10} kB`);
  // The larger upload is about 90 MB, and two bytes kept for each line would be 4 MB.
  expect(large - small).toBeLessThan(3 * 2 ** 20);
}, 600_000);

const PAGE = `<!doctype html><script type="module">
  const watch = (name) => new Promise((resolve) => {
    const source = new EventSource("/imports/" + name + "/progress");
    const seen = [];
    const hear = ({ type, data }) => {
      seen.push([type, data && JSON.parse(data)]);
      if (type !== "message") resolve(seen), source.close();
    };
    source.onmessage = source.onerror = hear;
    source.addEventListener("end", hear);
  });
  const seen = await Promise.all(location.hash.slice(1).split(",").map(watch));
  fetch("/report", { method: "POST", body: JSON.stringify(seen) });
</script>`;

test("an EventSource in Chromium hears end after a commit, and error after a failed one", async () => {
  const [folder, names] = [await compile(), [randomUUID(), randomUUID()]];
  const { url, read } = await start(folder, postgresUrl());
  const [watching, report] = [deferred(), deferred()];
  let watchers = 0;
  // The page and the events must have one origin.
  const site = createServer((request, response) => {
    if (request.method === "POST") report.resolve(json(request));
    if (!request.url.startsWith("/imports/")) {
      return response.setHeader("content-type", "text/html").end(PAGE);
    }
    get(url + request.url, { headers: request.headers }, (events) => {
      pipeline(events, response.writeHead(events.statusCode, events.headers), () => {});
      if (++watchers === names.length) watching.resolve();
    });
  });
  const flags = [
    ...["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
    ...["--disable-background-networking", "--disable-component-update"],
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    `--user-data-dir=${join(folder, "profile")}`,
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    `${await listening(site)}/#${names}`,
  ];
  const browser = spawn(process.env.CHROMIUM ?? "chromium", flags, { stdio: "ignore" });
  const exited = once(browser, "exit");
  onTestFinished(async () => void (browser.kill(), await exited));
  await Promise.race([watching.promise, exited.then(() => expect.fail("Chromium exited"))]);

  await read(PUT, names[0], { body: readings(1500) });
  await read(PUT, names[1], { body: twice() });
  const progress = (good, state = "running") => ["message", { good, bad: 0, state }];
  expect(await report.promise).toEqual([
    [progress(1000), progress(1500), progress(1500, "committed"), ["end", { version: 1 }]],
    [
      ...[1000, 2000, 2501].map((good) => progress(good)),
      ["error", expect.objectContaining({ status: 409, code: "ImportFailed" })],
    ],
  ]);
}, 180_000);
