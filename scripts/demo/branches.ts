// The demo has no checkouts, so these are the reports that its sessions' hooks would send.
import type { Args } from "../../src/client/index.ts";
import type { FileEntry } from "../../src/protocol/unmerged.ts";

type Report = Args<"report_work">;

function report(branch: string, machine: string, changed: Record<string, number>, added: string[]): Report {
  const files: FileEntry[] = [
    ...Object.entries(changed).map(
      ([path, line]): FileEntry => ({ path, base: "main", blob: branch, hunks: [[line - 1, line + 2, 3, branch]] }),
    ),
    ...added.map((path) => ({ path, base: null, blob: branch, hunks: [] })),
  ];
  return {
    work_id: branch,
    digest: "1",
    all: true,
    files,
    work: { tree: branch, branch, machine, base: "main", commits: [] },
  };
}

export const BRANCHES = {
  payments: report("checkout", "laptop", { "api/routes.ts": 12 }, ["api/payments/charge.ts"]),
  form: report("checkout-ui", "laptop", { "web/app.tsx": 30 }, ["web/checkout/form.tsx"]),
  cart: report("cart-api", "build-box", { "api/order.ts": 41, "api/routes.ts": 58 }, ["api/cart/totals.ts"]),
  tax: {
    ...report("tax", "desktop", { "api/order.ts": 42 }, ["api/tax/rates.ts"]),
    conflicts: [
      {
        path: "api/order.ts",
        kind: "lines",
        lines: [[42, 44]],
        their_lines: [[41, 43]],
        branch: "cart-api",
        work_id: "cart-api",
      },
    ],
  },
} satisfies Record<string, Report>;
