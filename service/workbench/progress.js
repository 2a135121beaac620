// One call at a time: say how it goes, and let it be cancelled.

import { byId } from "./dom.js";

const TICK_MILLISECONDS = 250;
let running = null;

export const cancel = () => running?.abort();

// Run `work` in place of any that is under way. It gets a `signal`, and `onsent` for the share of a file that has gone.
export async function withProgress(doing, work) {
  cancel();
  const [own, started] = [(running = new AbortController()), performance.now()];
  let sent = 1;

  function show() {
    const seconds = Math.floor((performance.now() - started) / 1000);
    byId("doing").textContent =
      sent < 1 ? `Sending the file, ${Math.floor(100 * sent)}%` : `${doing}… ${seconds ? `${seconds} s` : ""}`;
    if (sent < 1) byId("meter").value = sent;
    else byId("meter").removeAttribute("value");
  }

  const clock = setInterval(show, TICK_MILLISECONDS);
  show();
  byId("progress").hidden = false;
  try {
    return await work({ signal: own.signal, onsent: (share) => (sent = share) });
  } finally {
    clearInterval(clock);
    if (running === own) byId("progress").hidden = true;
  }
}
