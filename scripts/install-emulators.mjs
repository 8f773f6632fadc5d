// Installs the chat emulators that the real-client tests start. They bring many old packages, so they are not dev dependencies.
import { installApart } from "./install-apart.mjs";

installApart("emulators", {
  "telegram-test-api": "4.2.1",
});
