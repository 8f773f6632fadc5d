import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { FailingLink } from "../../protocol/admin.ts";
import { describeFailing } from "../../protocol/links.ts";
import { useLive } from "../workspace.ts";

export function FailingLinks(): VNode {
  const { data = [], reload } = useLive(
    async ({ server, path }) => (await server.json<{ failing: FailingLink[] }>("GET", `/api/links/${path}`)).failing,
    ["integration", "message.undeliverable"],
  );
  // A webhook's recovery makes no event.
  useEffect(() => {
    const timer = data.length ? setInterval(reload, 30_000) : undefined;
    return () => clearInterval(timer);
  }, [data.length]);
  return (
    <>
      {data.map((link) => (
        <p key={link.id} class="banner" role="status">
          {describeFailing(link)}
        </p>
      ))}
    </>
  );
}
