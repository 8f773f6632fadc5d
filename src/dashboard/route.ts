import { useEffect, useState } from "preact/hooks";
import { projectPath } from "../protocol/project-name.ts";

/** From a URL such as `#/acme/shop?view=tasks&task=t1`. */
export interface Route {
  project: string;
  params: Record<string, string | undefined>;
}

function current(): Route {
  // A sign-in code can be in the address for a moment before the event that takes it out.
  if (location.hash.startsWith("#sign-in=")) return { project: "", params: {} };
  const [path = "", query] = location.hash.replace(/^#\/?/, "").split("?");
  const params = Object.fromEntries(new URLSearchParams(query));
  try {
    return { project: decodeURIComponent(path), params };
  } catch {
    return { project: "", params };
  }
}

export function link(params: Route["params"], project = current().project): string {
  const query = String(new URLSearchParams(Object.entries(params).filter(([, value]) => value) as string[][]));
  return `#/${projectPath(project)}${query && `?${query}`}`;
}

/** A link to this view with some parameters changed. */
export const here = (changes: Route["params"]): string => link({ ...current().params, ...changes });

export function go(href: string): void {
  location.hash = href;
}

export function useRoute(): Route {
  const [route, setRoute] = useState(current);
  useEffect(() => {
    const update = (): void => setRoute(current());
    update();
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
