import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ProjectClient } from "../../client/connect.ts";
import type { Message, Result } from "../../client/types.ts";
import { Field, Form, type Values } from "../parts/controls.tsx";
import { Badge, Empty, Json, Loaded, Page, Panel, Time, Who } from "../parts/layout.tsx";
import { Tally, type Votes } from "../parts/tally.tsx";
import { link } from "../route.ts";
import { useLive, useWorkspace } from "../workspace.ts";

type Shown = Message & {
  recipients?: Result<"list_messages">["messages"][number]["recipients"];
  votes?: Votes | undefined;
};

async function withVotes(api: ProjectClient, messages: Shown[]): Promise<Shown[]> {
  const ids = messages.filter(({ options }) => options).map(({ id }) => id);
  if (ids.length === 0) return messages;
  const { tallies } = await api.call("read_tallies", { ids });
  return messages.map((message) => ({ ...message, votes: tallies.find(({ id }) => id === message.id)?.tally }));
}

function MessageRow({ message, reply }: { message: Shown; reply?: (() => void) | undefined }): VNode {
  const { id, from, to, body, sent_at, reply_to, data, options, votes, recipients = [] } = message;
  const acknowledged = recipients.filter(({ state }) => state === "acknowledged").length;
  return (
    <li class="message">
      <div class="row">
        <Who name={from} />
        <span class="muted">
          to {to === "*" ? "everyone" : to} · #{id}
          {reply_to && ` · reply to #${reply_to}`}
        </span>
        <span class="row push">
          {recipients.length > 1 ? (
            <small>{`${acknowledged} of ${recipients.length} acknowledged`}</small>
          ) : (
            recipients[0] && <Badge kind={recipients[0].state} />
          )}
          <Time at={sent_at} as="ago" />
          {reply && (
            <button type="button" class="small" aria-label={`Reply to message ${id}`} onClick={reply}>
              Reply
            </button>
          )}
        </span>
      </div>
      <p class="text">{body}</p>
      {options &&
        (votes && Object.values(votes).some((names) => names.length) ? (
          <Tally options={options} votes={votes} />
        ) : (
          <small>Options: {options.join(" · ")}</small>
        ))}
      {data !== undefined && <Json value={data} />}
    </li>
  );
}

function Composer({
  room,
  answering,
  done,
}: {
  room: string | undefined;
  answering: Message | undefined;
  done(): void;
}): VNode {
  const { api } = useWorkspace();
  const sessions =
    useLive(async (api) => (await api.call("get_context", { limit: 200 })).active_sessions, ["session"]).data ?? [];
  const addresses = [
    "*",
    ...sessions.map(({ session_id }) => session_id),
    ...new Set(sessions.flatMap(({ roles = [] }) => roles.map((role) => `role:${role}`))),
  ];
  async function send({ to = "", body = "" }: Values): Promise<void> {
    if (answering?.to === "human") await api.call("answer_question", { id: answering.id, body });
    else
      await api.call("send_message", {
        to: room ? `room:${room}` : (answering?.from ?? to),
        body,
        reply_to: answering?.id,
      });
    done();
  }
  return (
    <Form class="stack padded composer" submit={send}>
      {!room && !answering && (
        <Field label="To" name="to" required suggestions={addresses} hint="A session, role:<name>, or * for everyone" />
      )}
      <Field label={answering ? `Reply to ${answering.from}` : "Message"} name="body" kind={2} required />
      <div class="row end">
        {answering && (
          <button type="button" onClick={done}>
            Cancel
          </button>
        )}
        <button type="submit" class="primary">
          Send
        </button>
      </div>
    </Form>
  );
}

export function Messages({ room }: { room: string | undefined }): VNode {
  const { canWrite, isAdmin } = useWorkspace();
  const [limit, setLimit] = useState(50);
  const [answering, setAnswering] = useState<Message>();
  const rooms = useLive(
    async (api) => (await api.pages("read_room")).flatMap((page) => page.rooms ?? []),
    ({ type, data }) => type.startsWith("room.") || String(data.to).startsWith("room:"),
  ).data;
  const query = useLive<{ messages: Shown[]; next_cursor?: string | undefined }>(
    async (api) => {
      if (!room) {
        const page = await api.call("list_messages", { limit });
        return { ...page, messages: await withVotes(api, page.messages) };
      }
      const { history = [], next_cursor } = await api.call("read_room", { room, limit });
      return { messages: await withVotes(api, history.toReversed()), next_cursor };
    },
    ["message", "session"],
    String(limit),
  );
  const open = rooms?.find((candidate) => candidate.room === room);
  const canSpeak = canWrite && (!room || isAdmin || open?.mode === "free");
  const canAnswer = ({ from, to, recipients }: Shown): boolean =>
    canWrite && !room && (to === "human" ? recipients?.[0]?.state !== "acknowledged" : !from.includes(":"));
  function startReply(message: Message): void {
    setAnswering(message);
    setTimeout(() => document.querySelector<HTMLElement>(".composer textarea")?.focus());
  }

  return (
    <Page title="Messages">
      <div class="split">
        <nav class="menu" aria-label="Rooms">
          <a href={link({ view: "messages" })} aria-current={room ? undefined : "page"}>
            All messages
          </a>
          {rooms?.map(({ room: name, members }) => (
            <a
              key={name}
              href={link({ view: "messages", room: name })}
              aria-current={name === room ? "page" : undefined}
            >
              # {name} <small>{members.length} in</small>
            </a>
          ))}
        </nav>
        <Panel
          title={room ? `# ${room}` : "All messages"}
          actions={
            open && (
              <small>
                {[open.mode.replace("_", " "), open.members.join(", "), open.turn && `${open.turn}'s turn`]
                  .filter(Boolean)
                  .join(" · ")}
              </small>
            )
          }
        >
          {canSpeak && <Composer room={room} answering={answering} done={() => setAnswering(undefined)} />}
          <Loaded query={query}>
            {({ messages, next_cursor }) => (
              <>
                {messages.length === 0 && <Empty>No messages yet.</Empty>}
                <ul class="list">
                  {messages.map((message) => (
                    <MessageRow
                      key={message.id}
                      message={message}
                      reply={canAnswer(message) ? () => startReply(message) : undefined}
                    />
                  ))}
                </ul>
                {next_cursor && limit < 1000 && (
                  <button type="button" class="more" onClick={() => setLimit(limit * 2)}>
                    Show older
                  </button>
                )}
              </>
            )}
          </Loaded>
        </Panel>
      </div>
    </Page>
  );
}
