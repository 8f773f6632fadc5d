import { createContext } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { ProjectClient } from "../client/connect.ts";
import type { Identity } from "../protocol/admin.ts";
import type { ProjectEvent } from "../protocol/event-types.ts";
import { hasType } from "../protocol/event-types.ts";
import type { Live } from "./live.ts";

export interface Workspace {
  name: string;
  api: ProjectClient;
  live: Live;
  identity: Identity;
  canWrite: boolean;
  isAdmin: boolean;
}

export const WorkspaceContext = createContext<Workspace | null>(null);

export const useWorkspace = (): Workspace => useContext(WorkspaceContext) as Workspace;

export interface Query<Data> {
  data?: Data;
  error?: string;
  reload(): void;
}

const SETTLE_MS = 200;

/** `events` is what happened since `previous` was read; both are absent when everything has to be read. */
type Load<Data> = (api: ProjectClient, previous?: Data, events?: ProjectEvent[]) => Promise<Data>;

/**
 * Reads now, and again after each event that `when` picks. One read runs at a time, so a burst of events costs few
 * requests and answers cannot arrive out of order. `key` names what is being read.
 */
export function useLive<Data>(
  load: Load<Data>,
  when: string[] | ((event: ProjectEvent) => boolean),
  key = "",
): Query<Data> {
  const { api, live } = useWorkspace();
  const [state, setState] = useState<{ data?: Data; error?: string }>({});
  const reload = useRef(() => {});

  useEffect(() => {
    let data: Data | undefined;
    let pending: (ProjectEvent | null)[] = [];
    let running = false;
    let mounted = true;
    async function refresh(event: ProjectEvent | null): Promise<void> {
      pending.push(event);
      if (running) return;
      running = true;
      while (pending.length && mounted) {
        const batch = pending;
        pending = [];
        try {
          data = await (data === undefined || batch.includes(null)
            ? load(api)
            : load(api, data, batch as ProjectEvent[]));
          if (mounted) setState({ data });
        } catch (error) {
          data = undefined;
          if (mounted) setState((shown) => ({ ...shown, error: (error as Error).message }));
        }
        await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
      }
      running = false;
    }
    reload.current = () => void refresh(null);
    reload.current();
    const matches =
      typeof when === "function" ? when : ({ type }: ProjectEvent) => when.length > 0 && hasType(when, type);
    const unsubscribe = live.subscribe((event) => (!event || matches(event)) && refresh(event));
    return () => {
      mounted = false;
      unsubscribe();
    };
  }, [api, live, key]);

  return { ...state, reload: () => reload.current() };
}

const ACCESS_CHANGED = "coord-access-changed";

/** Revoking one token can change all three lists. */
export const accessChanged = (): void => void dispatchEvent(new Event(ACCESS_CHANGED));

/** These lists belong to no project, so no event tells of a change. They are read again on return to the window. */
export function useAccessList<Row>(name: "tokens" | "invitations" | "grants"): Query<Row[]> {
  const query = useLive(
    async ({ server }) => (await server.json<Record<typeof name, Row[]>>("GET", `/admin/${name}`))[name],
    [],
  );
  useEffect(() => {
    const stop = new AbortController();
    for (const type of ["focus", ACCESS_CHANGED]) addEventListener(type, query.reload, { signal: stop.signal });
    return () => stop.abort();
  }, []);
  return query;
}

/** A renewal makes no event, so a deadline that passes with no word of expiry has moved, and is read again. */
export function useReloadAt({ reload }: Query<unknown>, deadlines: { expires_at: string }[] = []): void {
  const first = deadlines.reduce((least, { expires_at }) => Math.min(least, Date.parse(expires_at)), Infinity);
  useEffect(() => {
    const timer = first < Infinity ? setTimeout(reload, Math.max(first - Date.now(), 0) + 1500) : undefined;
    return () => clearTimeout(timer);
  }, [first]);
}
