// Take a model elsewhere: its link, which is also the page's address, and its curl command.

import { byId } from "./dom.js";
import { curlCommand } from "./service.js";

// Safari refuses more than 100 changes of the address in ten seconds.
const ADDRESS_MILLISECONDS = 150;
let addressTimer = null;

const writeAddress = () => history.replaceState(null, "", byId("link").href);

// `reading` is what Model.read gives.
export function share(question, reading, withKey) {
  const { request, text, call } = reading;
  const given = { question: question.id, route: call.path, request: request ? JSON.stringify(request) : text };
  byId("link").href = `#${new URLSearchParams(given)}`;
  byId("curl").textContent = curlCommand(call, withKey);
  byId("copied").textContent = "";
  clearTimeout(addressTimer);
  addressTimer = setTimeout(writeAddress, ADDRESS_MILLISECONDS);
}

// Before another model takes this one's place, so that the browser's Back returns to it.
export function keepInHistory() {
  if (document.body.matches(".started")) writeAddress();
  // An address of its own, or Back would not be seen as a change of it.
  history.pushState(null, "", "#new");
}

// The question, the route and the request in the page's address, as text.
export function linked() {
  clearTimeout(addressTimer);
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = "Copied";
  } catch {
    byId("copied").textContent = "The browser does not allow copying here; select the text instead.";
  }
}
