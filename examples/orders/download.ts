import { constants } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { defineError } from "errdefer";
import { route, stream } from "errdefer/http";
import { FsError, openFile } from "errdefer/node";
import { z } from "zod";

class NoSuchFile extends defineError("NoSuchFile", (f: { file: string }) => `no file ${f.file}`) {}

// No separator and no leading dot: the name can only be that of an entry of the folder itself.
const FileName = z.string().regex(/^\w[\w.-]{0,199}$/, "must be a plain file name");

// The open itself refuses a symlink, so none can be swapped in after a check. O_NONBLOCK keeps it
// from waiting on a named pipe.
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
const ABSENT = ["ENOENT", "ELOOP"];
const TYPE = "application/octet-stream";

export function download(folder: string) {
  return route(
    { params: z.object({ name: FileName }) },
    async function* ({ params: { name } }, s) {
      const file = yield* s
        .use(openFile(join(folder, name), FLAGS))
        .mapErr((error) =>
          error instanceof FsError && ABSENT.includes(error.code)
            ? new NoSuchFile({ file: name })
            : error,
        );
      if (!(await file.stat()).isFile()) return new NoSuchFile({ file: name });

      const headers = {
        "content-type": TYPE,
        "content-disposition": `attachment; filename="${name}"`,
      };
      // The scope, and so the file, stays open until the body ends or the client leaves.
      return stream(
        new Response(Readable.toWeb(file.createReadStream({ autoClose: false })), { headers }),
      );
    },
    {
      name: "download",
      status: { NoSuchFile: 404, FsError: 500 },
      openapi: { responses: { 200: { description: "The file", content: { [TYPE]: {} } } } },
    },
  );
}
