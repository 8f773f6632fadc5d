import type { VNode } from "preact";
import type { Message } from "../../client/types.ts";
import { Form } from "../parts/controls.tsx";
import { Panel, Some, Time, Who } from "../parts/layout.tsx";
import { type Query, useLive, useWorkspace } from "../workspace.ts";

export const useQuestions = (): Query<Message[]> =>
  useLive(
    async (api) => (await api.pages("list_messages", { inbox: "human" })).flatMap((page) => page.messages),
    ({ data }) => data.to === "human" || data.by === "human",
  );

function Question({ question: { id, from, sent_at, body, options } }: { question: Message }): VNode {
  const { api, canWrite } = useWorkspace();
  const answer = ({ body = "" }: { body?: string }): Promise<unknown> => api.call("answer_question", { id, body });
  return (
    <li class="question">
      <div class="row">
        <Who name={from} /> <Time at={sent_at} as="ago" />
      </div>
      <p class="text">{body}</p>
      {canWrite ? (
        <div class="row answers">
          {options && (
            <Form class="row" submit={answer}>
              {options.map((option) => (
                <button key={option} type="submit" class="primary" name="body" value={option}>
                  {option}
                </button>
              ))}
            </Form>
          )}
          <Form class="inline" submit={answer}>
            <input
              name="body"
              required
              autocomplete="off"
              aria-label={`Reply to ${from}`}
              placeholder={options ? "Or write a reply…" : "Write a reply…"}
            />
            <button type="submit">Reply</button>
          </Form>
        </div>
      ) : (
        options && <p class="muted">Options: {options.join(" · ")}</p>
      )}
    </li>
  );
}

export const Questions = ({ questions }: { questions: Message[] }): VNode => (
  <Panel title="Waiting for you" count={questions.length} tone="attention">
    <Some items={questions} step={5}>
      {(question) => <Question key={question.id} question={question} />}
    </Some>
  </Panel>
);
