import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { listed } from "../../protocol/text.ts";
import { here } from "../route.ts";
import { layOut } from "./graph-layout.ts";
import type { Task } from "./task-data.ts";

const [WIDTH, HEIGHT, COLUMN, ROW, MARGIN] = [184, 68, 256, 92, 20];
/** How far outside the window nodes are still drawn, so that scrolling and Tab find them ready. */
const OVERSCAN = 400;
const MAX_EDGES = 1500;

type Placed = { task: Task; x: number; y: number };

function curve(from: Placed, to: Placed): string {
  const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x - 2, to.y + HEIGHT / 2];
  // It runs straight along its own row, and bends in the last gap.
  const bend = x2 - (COLUMN - WIDTH) + 2;
  const lane = x1 < bend ? from.y + HEIGHT + (ROW - HEIGHT) / 2 : y1;
  const approach = x1 < bend ? `C${x1 + 20} ${y1} ${x1 + 20} ${lane} ${x1 + 44} ${lane}H${bend}` : "";
  return `M${x1} ${y1}${approach}C${bend + 38} ${lane} ${bend + 26} ${y2} ${x2} ${y2}`;
}

/** Another project's task has no node here, so the one that waits for it names it. */
function caption({ id, status, holder, elsewhere }: Task): string {
  if (elsewhere) return `${elsewhere.stuck ? "stuck behind" : "after"} ${listed(elsewhere.waiting_on, 1)}`;
  return `${status.replace("_", " ")} · ${holder ?? id}`;
}

/** Draws only what is near the window, so that thousands of tasks scroll smoothly. */
export function Graph({ tasks }: { tasks: Task[] }): VNode {
  const frame = useRef<HTMLElement>(null);
  const [view, setView] = useState({ left: 0, top: 0, width: 1000, height: 800 });
  function measure(): void {
    const {
      scrollLeft: left = 0,
      scrollTop: top = 0,
      clientWidth: width = 0,
      clientHeight: height = 0,
    } = frame.current ?? {};
    setView({ left, top, width, height });
  }
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    observer.observe(frame.current as HTMLElement);
    return () => observer.disconnect();
  }, []);

  const loneColumns = Math.max(1, Math.floor((view.width + COLUMN - WIDTH - 2 * MARGIN) / COLUMN));
  const { nodes, edges, width, height } = useMemo(() => {
    const cells = layOut(tasks, loneColumns);
    const placed = new Map<string, Placed>();
    for (const task of tasks) {
      const { column = 0, row = 0 } = cells.get(task.id) ?? {};
      placed.set(task.id, { task, x: MARGIN + column * COLUMN, y: MARGIN + row * ROW });
    }
    const nodes = [...placed.values()].sort((a, b) => a.y - b.y || a.x - b.x);
    const edges = nodes.flatMap((to) =>
      to.task.depends_on.flatMap((id) => placed.get(id) ?? []).map((from) => ({ from, to })),
    );
    const width = nodes.reduce((most, { x }) => Math.max(most, x), 0) + WIDTH + MARGIN;
    return { nodes, edges, width, height: (nodes.at(-1)?.y ?? 0) + HEIGHT + MARGIN };
  }, [tasks, loneColumns]);

  const isNear = (a: Placed, b = a): boolean =>
    b.x + WIDTH > view.left - OVERSCAN &&
    a.x < view.left + view.width + OVERSCAN &&
    Math.max(a.y, b.y) + HEIGHT > view.top - OVERSCAN &&
    Math.min(a.y, b.y) < view.top + view.height + OVERSCAN;

  return (
    <section class="graph" ref={frame} onScroll={measure} aria-label="Dependency graph">
      <div style={{ width: `${width}px`, height: `${height}px` }}>
        <svg width={width} height={height} aria-hidden="true">
          <marker id="arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="5" markerHeight="5" orient="auto">
            <path d="M0 0l8 4-8 4z" />
          </marker>
          {edges
            .filter(({ from, to }) => isNear(from, to))
            .slice(0, MAX_EDGES)
            .map(({ from, to }) => (
              <path
                key={`${from.task.id}\n${to.task.id}`}
                class={`edge ${from.task.status === "done" ? "met" : ""}`}
                d={curve(from, to)}
                marker-end="url(#arrow)"
              />
            ))}
        </svg>
        {nodes
          .filter((node) => isNear(node))
          .map(({ task, x, y }) => (
            <a
              key={task.id}
              class={`node ${task.status}`}
              href={here({ task: task.id })}
              title={[task.title, task.elsewhere?.stuck].filter(Boolean).join("\n")}
              style={{ left: `${x}px`, top: `${y}px`, width: `${WIDTH}px`, height: `${HEIGHT}px` }}
            >
              <b>{task.title}</b>
              <small class={task.elsewhere?.stuck ? "bad" : ""}>{caption(task)}</small>
            </a>
          ))}
      </div>
    </section>
  );
}
