// A PostgreSQL and a Redis for one test run: on loopback, on free ports, each with a random password.
import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chmodSync, chownSync, existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join } from "node:path";

const START_TIMEOUT = 60_000;
const STOP_TIMEOUT = 10_000;

/** The paths of the servers' programs. Throws, saying what to install, if one is missing. */
export function findPrograms() {
  const path = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  // Debian keeps the server's programs off the PATH.
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => b - a) : [];
  const postgres = [...path, ...versions.map((version) => join(debian, version, "bin"))].find(
    (folder) => existsSync(join(folder, "initdb")) && existsSync(join(folder, "postgres")),
  );
  const redis = path.map((folder) => join(folder, "redis-server")).find(existsSync);
  const openssl = path.map((folder) => join(folder, "openssl")).find(existsSync);
  if (postgres && redis && openssl) return { postgres, redis, openssl };

  const missing = [
    ...(postgres ? [] : [{ program: "initdb", apt: "postgresql", brew: "postgresql" }]),
    ...(redis ? [] : [{ program: "redis-server", apt: "redis-server", brew: "redis" }]),
    ...(openssl ? [] : [{ program: "openssl", apt: "openssl", brew: "openssl" }]),
  ];
  const all = (key, separator) => missing.map((each) => each[key]).join(separator);
  throw new Error(
    `Cannot find ${all("program", " or ")} on the PATH. Install with one of:\n` +
      `  apt-get install ${all("apt", " ")}\n  brew install ${all("brew", " ")}`,
  );
}

/** Starts PostgreSQL in `folder`, and gives its URL. What stops it is pushed onto `stops`. */
export async function startPostgres(programs, folder, { stops, signal }) {
  const home = join(folder, "postgres");
  const passwordFile = join(home, "password");
  const password = randomUUID();
  mkdirSync(home, { mode: 0o700 });
  writeFileSync(passwordFile, password);
  // PostgreSQL refuses to run as root.
  const user = process.getuid?.() === 0 ? idsOf("nobody") : undefined;
  if (user) {
    chmodSync(folder, 0o711);
    for (const path of [home, passwordFile]) chownSync(path, user.uid, user.gid);
  }
  const options = { ...user, cwd: home };
  const data = join(home, "data");
  const setUp = ["--username=test", `--pwfile=${passwordFile}`, "--auth=scram-sha-256"];
  execFileSync(
    join(programs.postgres, "initdb"),
    [...setUp, "--no-sync", "--locale=C", "--encoding=UTF8", data],
    { ...options, stdio: "pipe" },
  );
  // The names that the server looks for. TLS is offered, and only the clients that ask get it.
  const [key, certificate] = [join(data, "server.key"), join(data, "server.crt")];
  const request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"];
  execFileSync(programs.openssl, [...request, "-keyout", key, "-out", certificate], {
    stdio: "pipe",
  });
  chmodSync(key, 0o600);
  if (user) for (const path of [key, certificate]) chownSync(path, user.uid, user.gid);

  const port = await freePort();
  const settings = [
    `port=${port}`,
    "listen_addresses=127.0.0.1",
    `unix_socket_directories=${home}`,
    "ssl=on",
    "max_prepared_transactions=2",
    "fsync=off",
    "deadlock_timeout=20ms",
  ];
  const args = ["-D", data, ...settings.flatMap((setting) => ["-c", setting])];
  await start(join(programs.postgres, "postgres"), args, options, { stops, signal });
  return `postgres://test:${password}@127.0.0.1:${port}/postgres`;
}

/** Starts Redis in `folder`, and gives its URL. What stops it is pushed onto `stops`. */
export async function startRedis(programs, folder, { stops, signal }) {
  const port = await freePort();
  const password = randomUUID();
  const config = join(folder, "redis.conf");
  const settings = [`port ${port}`, "bind 127.0.0.1", 'save ""', `requirepass ${password}`];
  writeFileSync(config, settings.join("\n"), { mode: 0o600 });
  await start(programs.redis, [config], { cwd: folder }, { stops, signal });
  return `redis://:${password}@127.0.0.1:${port}`;
}

function idsOf(name) {
  const id = (flag) => Number(execFileSync("id", [flag, name], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Gives a function that sends `signal` to `child`, then SIGKILL if need be, and awaits its exit. */
export function stopperOf(child, signal) {
  const exited = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
  return async () => {
    const timer = setTimeout(() => child.kill("SIGKILL"), STOP_TIMEOUT);
    child.kill(signal);
    await exited;
    clearTimeout(timer);
  };
}

// Both servers log the same words when they are up, and both shut down at once on SIGINT.
function start(program, args, options, { stops, signal }) {
  signal.throwIfAborted();
  const child = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  stops.push(stopperOf(child, "SIGINT"));
  return new Promise((resolve, reject) => {
    let log = "";
    const fail = (what) => reject(new Error(`${program} ${what}:\n${log}`));
    setTimeout(fail, START_TIMEOUT, "did not start in time").unref();
    signal.addEventListener("abort", () => reject(signal.reason));
    child.on("error", reject).on("close", () => fail("exited"));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        log = (log + chunk).slice(-4000);
        if (/ready to accept connections/i.test(log)) resolve();
      });
    }
  });
}
