import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, existsSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { linesOf } from "../../protocol/encoding.ts";
import { ExportReader, MAX_LINE } from "../../protocol/export-format.ts";
import { projectPath } from "../../protocol/project-name.ts";
import { Failure } from "../../system/failure.ts";
import { escapeForTerminal, progress, report } from "../../system/output.ts";
import { type Flags, projectFrom } from "../settings.ts";
import { importFolder } from "./import-folder.ts";

/** The server is silent while it copies or restores a large project. */
const timeoutMs = 10 * 60_000;

export async function exportProject(file: string | undefined, flags: Flags): Promise<void> {
  if (file && !existsSync(dirname(file))) throw new Failure(`There is no folder ${dirname(file)}.`, "not_found");
  const { server, name } = await projectFrom(flags, "admin");
  const response = server.stream("GET", `/admin/export/${projectPath(name)}`, { timeoutMs });
  const reader = new ExportReader(createHash("sha256"));
  const show = progress("Exporting");
  async function* checked(): AsyncGenerator<string> {
    for await (const line of linesOf(response, MAX_LINE)) {
      reader.read(line);
      show(reader.rows, reader.header?.rows ?? 1);
      if (line) yield `${escapeForTerminal(line)}\n`;
    }
    reader.finish();
  }
  // Left to end the output, a failure would destroy it, and the process would exit before saying why.
  if (!file || file === "-") return pipeline(checked, process.stdout, { end: false });

  // The file gets its name only once it is whole.
  const partial = `${file}.${process.pid}.partial`;
  try {
    await pipeline(checked, createWriteStream(partial, { mode: 0o600 }));
    renameSync(partial, file);
  } finally {
    rmSync(partial, { force: true });
  }
  report(
    flags,
    { project: name, file, rows: reader.rows },
    () => `Exported ${reader.rows} rows of ${name} to ${file}.`,
  );
}

export async function importProject(
  source: string,
  flags: Flags & { replace?: boolean; from?: string },
): Promise<void> {
  if (source !== "-" && !existsSync(source)) throw new Failure(`There is no file or folder ${source}.`, "not_found");
  const found = source === "-" ? undefined : statSync(source);
  if (found?.isDirectory()) return importFolder(source, flags);

  const { server, name } = await projectFrom(flags, "admin");
  // Finds a wrong token before a long upload does.
  await server.json("GET", "/admin/projects");
  const input = found ? createReadStream(source) : process.stdin;
  const show = progress("Uploading");
  let sent = 0;
  async function* body(): AsyncGenerator<Buffer> {
    for await (const chunk of input) {
      sent += chunk.length;
      if (found?.size) show(sent, found.size);
      yield chunk;
    }
  }
  const path = `/admin/import/${projectPath(name)}?replace=${!!flags.replace}`;
  const result = await server.json<{ rows: number }>("POST", path, undefined, { body: body(), timeoutMs });
  report(flags, result, () => `Imported ${result.rows} rows into ${name}.`);
}
