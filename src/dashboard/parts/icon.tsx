import type { VNode } from "preact";

const PATHS = {
  overview: "M3 12h4l3-8 4 16 3-8h4",
  tasks: "M4 4h4v16H4zM10 4h4v10h-4zM16 4h4v13h-4z",
  claims: "M5 11h14v9H5zM8 11V7a4 4 0 0 1 8 0v4",
  branches: "M6 3v13a2.5 2.5 0 1 0 .01 0M18 9a2.5 2.5 0 1 0-.01 0c0 5-12 2-12 7",
  messages: "M4 5h16v11H9l-5 4z",
  knowledge: "M12 6c-2-2-6-2-9-1v13c3-1 7-1 9 1 2-2 6-2 9-1V5c-3-1-7-1-9 1v13",
  data: "M4 6c0-4 16-4 16 0s-16 4-16 0v12c0 4 16 4 16 0V6M4 12c0 4 16 4 16 0",
  access: "M8 11a4 4 0 1 0 .01 0M11 12l9-9M16 7l3 3",
  admin: "M12 3l8 3v6c0 5-4 8-8 9-4-1-8-4-8-9V6z",
};

export const Icon = ({ name }: { name: keyof typeof PATHS }): VNode => (
  <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);
