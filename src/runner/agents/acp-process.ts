// One running ACP program, and the requests that give it a session.
import type { ChildProcess } from "node:child_process";
import { Readable, Writable } from "node:stream";
import * as acp from "@agentclientprotocol/sdk";
import type { AcpProgram } from "../../agents/vendors/acp-program.ts";
import { Failure } from "../../system/failure.ts";
import { keepTail, type Supervised, supervise } from "../../system/supervise.ts";
import { within } from "../../system/waiting.ts";
import type { Permissions, Workplace } from "../agent.ts";

const { agent, client } = acp.methods;

const START_SECONDS = 120;
const EXIT_MS = 1500;

export interface AcpSettings {
  title: string;
  acp: AcpProgram;
  /** Where its program was found. */
  path: string;
  model: string | undefined;
  permissions: Permissions;
}

export interface Listener {
  update(update: acp.SessionUpdate): void;
  permit(call: acp.ToolCallUpdate): Promise<boolean>;
}

type Place = Pick<Workplace, "cwd" | "env" | "log"> & Partial<Pick<Workplace, "mcp">>;

/** `models` is the earlier way to offer a choice, which Gemini CLI still uses. */
type Opened = acp.LoadSessionResponse & { models?: { availableModels: { modelId: string }[] } };

export class AcpProcess {
  readonly #settings: AcpSettings;
  readonly #place: Place;
  readonly #process: Supervised;
  readonly #connection: acp.ClientConnection;
  #stderr = "";

  constructor(settings: AcpSettings, place: Place, listener?: Listener) {
    this.#settings = settings;
    this.#place = place;
    const { path, permissions, acp: program } = settings;
    const env = { ...place.env, ...program.env?.(permissions === "all") };
    // On Windows npm installs a batch file, which only a shell can run.
    const shell = path.endsWith(".cmd");
    this.#process = supervise(shell ? `"${path}"` : path, program.args, { cwd: place.cwd, env, shell });
    const { stdin, stdout, stderr } = this.#process.child;
    stderr.setEncoding("utf8").on("data", (text: string) => {
      this.#stderr = keepTail(this.#stderr, text, 1000);
      place.log(text);
    });
    this.#connection = acp
      .client({ name: "coord" })
      .onNotification(client.session.update, ({ params }) => listener?.update(params.update))
      .onRequest(client.session.requestPermission, async ({ params: { toolCall, options } }) => {
        // Never "always", which the agent would save in the user's settings.
        const wanted = (await listener?.permit(toolCall)) ? "allow_once" : "reject_once";
        const option = options.find(({ kind }) => kind === wanted);
        return { outcome: option ? { outcome: "selected", optionId: option.optionId } : { outcome: "cancelled" } };
      })
      .connect(acp.ndJsonStream(Writable.toWeb(stdin), Readable.toWeb(stdout) as ReadableStream<Uint8Array>));
    void this.#process.ended.then(() => this.#connection.close());
  }

  get child(): ChildProcess {
    return this.#process.child;
  }

  get isRunning(): boolean {
    return !this.#connection.signal.aborted;
  }

  /** Gives the session's id, which is `resume` unless the agent no longer has that one. */
  async open(resume?: string): Promise<string> {
    const opening = this.#explained(this.#open(resume));
    const id = await within(START_SECONDS * 1000, opening);
    if (id === undefined) throw new Error(`it opened no session within ${START_SECONDS} s. ${this.#stderr}`);
    return id;
  }

  async prompt(sessionId: string, text: string): Promise<acp.StopReason> {
    const reply = this.#connection.agent.request(agent.session.prompt, { sessionId, prompt: [{ type: "text", text }] });
    return (await this.#explained(reply)).stopReason;
  }

  cancel(sessionId: string): void {
    this.#connection.agent.notify(agent.session.cancel, { sessionId }).catch(() => {});
  }

  /** Closing its input first lets it save the conversation. */
  async stop(): Promise<void> {
    this.#process.child.stdin.end();
    await within(EXIT_MS, this.#process.ended);
    await this.#process.stop();
  }

  /** A closed connection says nothing of why, which the program's last words may. */
  async #explained<Result>(request: Promise<Result>): Promise<Result> {
    try {
      return await request;
    } catch (error) {
      if (this.isRunning || error instanceof acp.RequestError) throw error;
      await this.stop();
      throw new Error(`${this.#settings.acp.program} ${(await this.#process.ended).how}. ${this.#stderr}`);
    }
  }

  async #open(resume: string | undefined): Promise<string> {
    const peer = this.#connection.agent;
    const { cwd, mcp, log } = this.#place;
    const { agentCapabilities: can } = await peer.request(agent.initialize, {
      protocolVersion: 1,
      clientCapabilities: {},
    });
    const headers = Object.entries(mcp?.headers ?? {}).map(([name, value]) => ({ name, value }));
    const mcpServers: acp.McpServer[] =
      mcp && can?.mcpCapabilities?.http ? [{ type: "http", name: "coord", url: mcp.url, headers }] : [];
    const loaded =
      resume && can?.loadSession
        ? await peer.request(agent.session.load, { sessionId: resume, cwd, mcpServers }).then(
            (session) => ({ ...session, sessionId: resume }),
            () => log("[The earlier conversation could not be loaded, so this is a new one.]\n"),
          )
        : undefined;
    const session = loaded ?? (await peer.request(agent.session.new, { cwd, mcpServers }));
    const { sessionId } = session;
    await this.#chooseModel(sessionId, session);
    // A refusal is fatal, since --permissions would not hold in another mode.
    const modeId = this.#settings.acp.mode?.(this.#settings.permissions === "all");
    if (modeId) await peer.request(agent.session.setMode, { sessionId, modeId });
    return sessionId;
  }

  async #chooseModel(sessionId: string, { configOptions, models }: Opened): Promise<void> {
    const { model, title } = this.#settings;
    if (model === undefined) return;
    const option = configOptions?.find(({ category }) => category === "model");
    const choices =
      option?.type === "select"
        ? option.options.flatMap((entry) => ("group" in entry ? entry.options : entry)).map(({ value }) => value)
        : (models?.availableModels.map(({ modelId }) => modelId) ?? []);
    if (!choices.length) throw new Failure(`${title} offers no choice of model here. Leave out --model.`);
    if (!choices.includes(model))
      throw new Failure(`${title} has no model ${JSON.stringify(model)}. Choose one of: ${choices.join(", ")}.`);
    const peer = this.#connection.agent;
    if (option) await peer.request(agent.session.setConfigOption, { sessionId, configId: option.id, value: model });
    else await peer.request("session/set_model", { sessionId, modelId: model });
  }
}
