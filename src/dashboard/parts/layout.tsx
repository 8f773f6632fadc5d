import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useState } from "preact/hooks";
import { roughly, timeLeft } from "../../protocol/time.ts";
import type { Query } from "../workspace.ts";

type Children = { children?: ComponentChildren };

export function Page({ title, actions, children }: Children & { title: string; actions?: ComponentChildren }): VNode {
  return (
    <>
      <header class="page-head">
        <h1>{title}</h1>
        <div class="row">{actions}</div>
      </header>
      {children}
    </>
  );
}

interface PanelProps extends Children {
  title: string;
  count?: number | undefined;
  tone?: string;
  actions?: ComponentChildren;
}

export function Panel({ title, count, tone = "", actions, children }: PanelProps): VNode {
  const id = useId();
  return (
    <section class={`panel ${tone}`} aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {count ? <span class="count">{count.toLocaleString()}</span> : null}
        <div class="row push">{actions}</div>
      </header>
      {children}
    </section>
  );
}

export const Empty = ({ children }: Children): VNode => <p class="empty">{children}</p>;

export const Problem = ({ text }: { text: string | undefined }): VNode | null =>
  text ? (
    <p class="problem" role="alert">
      {text}
    </p>
  ) : null;

/** What was last read stays on screen through a failed refresh. */
export function Loaded<Data>({
  query,
  children,
}: {
  query: Query<Data>;
  children(data: Data): ComponentChildren;
}): VNode {
  if (query.data !== undefined) return <>{children(query.data)}</>;
  return query.error ? <Problem text={query.error} /> : <Empty>Loading…</Empty>;
}

/** Asks once when first drawn, and again on `retry`. */
export function useAnswer<Answer>(ask: () => Promise<Answer>): { answer?: Answer; error?: Error; retry(): void } {
  const [state, setState] = useState<{ answer?: Answer; error?: Error }>({});
  function retry(): void {
    setState({});
    ask().then(
      (answer) => setState({ answer }),
      (error: Error) => setState({ error }),
    );
  }
  useEffect(retry, []);
  return { ...state, retry };
}

export const dateAndTime = (at: string): string =>
  new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const Badge = ({ kind }: { kind: string }): VNode => (
  <span class={`badge ${kind}`}>{kind.replaceAll("_", " ")}</span>
);

/** A name with a colour of its own, the same in every view. */
export function Who({ name }: { name: string }): VNode {
  const hue = [...name].reduce((sum, char) => (sum * 31 + char.charCodeAt(0) * 47) % 360, 0);
  return (
    <span class="who" style={{ "--hue": hue }}>
      {name}
    </span>
  );
}

export function Time({ at, as }: { at: string; as: "ago" | "left" }): VNode {
  const [now, setNow] = useState(Date.now);
  const near = Math.abs(Date.parse(at) - now) < 120_000;
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), near ? 2000 : 20_000);
    return () => clearInterval(timer);
  }, [near]);
  const age = Date.now() - Date.parse(at);
  return (
    <time dateTime={at} title={new Date(at).toLocaleString()}>
      {as === "left" ? `${timeLeft(at)} left` : age < 10_000 ? "just now" : `${roughly(age)} ago`}
    </time>
  );
}

/** A long list, drawn a part at a time. */
export function Some<Item>({
  items,
  step = 50,
  children,
}: {
  items: Item[];
  step?: number;
  children(item: Item): ComponentChildren;
}): VNode {
  const [shown, setShown] = useState(step);
  return (
    <>
      <ul class="list">{items.slice(0, shown).map(children)}</ul>
      {items.length > shown && (
        <button type="button" class="more" onClick={() => setShown(shown + 2 * step)}>
          Show more ({(items.length - shown).toLocaleString()})
        </button>
      )}
    </>
  );
}

export function Json({ value }: { value: unknown }): VNode {
  const [whole, setWhole] = useState(false);
  const line = JSON.stringify(value);
  const text = line.length > 80 ? JSON.stringify(value, null, 2) : line;
  const long = !whole && text.length > 600;
  return (
    <div>
      <pre>{long ? `${text.slice(0, 600)}…` : text}</pre>
      {long && (
        <button type="button" class="more" onClick={() => setWhole(true)}>
          Show all
        </button>
      )}
    </div>
  );
}
