import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Problem } from "./layout.tsx";

export type Values = Record<string, string>;

interface FormProps {
  class?: string;
  /** Gets the fields by name, with the button that was pressed. */
  submit(values: Values): Promise<unknown>;
  children: ComponentChildren;
}

/** Shows a failure and keeps what was typed; clears itself after a success. */
export function Form({ submit, children, class: look = "stack" }: FormProps): VNode {
  const [state, setState] = useState<{ busy?: boolean; error?: string }>({});
  async function onSubmit(event: SubmitEvent): Promise<void> {
    event.preventDefault();
    if (state.busy) return;
    const form = event.currentTarget as HTMLFormElement;
    setState({ busy: true });
    try {
      await submit(Object.fromEntries(new FormData(form, event.submitter)) as Values);
      form.reset();
      setState({});
    } catch (error) {
      setState({ error: (error as Error).message });
    }
  }
  return (
    <form class={look} onSubmit={onSubmit} aria-busy={state.busy}>
      {children}
      <Problem text={state.error} />
    </form>
  );
}

interface FieldProps {
  label: string;
  name: string;
  value?: string | undefined;
  hint?: string;
  required?: boolean;
  /** A list of choices, a text area of so many lines, or an input's type. */
  kind?: readonly string[] | number | "text" | "password" | "number" | "url";
  suggestions?: string[];
}

export function Field({ label, name, value = "", hint, required, kind = "text", suggestions }: FieldProps): VNode {
  const id = useId();
  const shared = { id, name, required, "aria-describedby": hint && `${id}-hint` };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {typeof kind === "object" ? (
        <select {...shared}>
          {kind.map((choice) => (
            <option key={choice} selected={choice === value}>
              {choice}
            </option>
          ))}
        </select>
      ) : typeof kind === "number" ? (
        <textarea {...shared} rows={kind} defaultValue={value} />
      ) : (
        <input
          {...shared}
          type={kind as "text"}
          defaultValue={value}
          autocomplete="off"
          list={suggestions && `${id}-list`}
        />
      )}
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((choice) => (
            <option key={choice} value={choice} />
          ))}
        </datalist>
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export const splitList = (text = "", separator = /[,\n]/): string[] =>
  text
    .split(separator)
    .map((item) => item.trim())
    .filter(Boolean);

export function Dialog({
  title,
  close,
  children,
}: {
  title: string;
  close(): void;
  children: ComponentChildren;
}): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    dialog.current?.querySelector<HTMLElement>("input, textarea, select")?.focus();
    return () => queueMicrotask(() => opener?.focus());
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={close}>
      <header>
        <h2 id={id}>{title}</h2>
        <button type="button" class="quiet" aria-label="Close" onClick={close}>
          ✕
        </button>
      </header>
      {children}
    </dialog>
  );
}

interface ConfirmProps {
  label: string;
  /** What it acts on, which tells one row's button from the next. */
  target: string;
  consequence: string;
  run(): Promise<unknown>;
}

/** A button for something that cannot be undone. */
export function Confirm({ label, target, consequence, run }: ConfirmProps): VNode {
  const [open, setOpen] = useState(false);
  const close = (): void => setOpen(false);
  return (
    <>
      <button type="button" class="small" aria-label={`${label} ${target}`} onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <Dialog title={`${label} ${target}?`} close={close}>
          <Form submit={() => run().then(close)}>
            <p>{consequence}</p>
            <div class="row end">
              <button type="button" onClick={close}>
                Keep it
              </button>
              <button type="submit" class="danger">
                {label}
              </button>
            </div>
          </Form>
        </Dialog>
      )}
    </>
  );
}

export function Copy({ label, text }: { label: string; text: string }): VNode {
  const code = useRef<HTMLPreElement>(null);
  const [done, setDone] = useState("Copy");
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setDone("Copied");
    } catch {
      // Plain HTTP has no clipboard.
      getSelection()?.selectAllChildren(code.current as HTMLElement);
      setDone("Selected");
    }
  }
  return (
    <figure class="copy">
      <figcaption>{label}</figcaption>
      <pre ref={code}>{text}</pre>
      <button type="button" class="small" onClick={copy} aria-label={`${done}: ${label}`}>
        {done}
      </button>
    </figure>
  );
}
