// Ask the service. XMLHttpRequest is used because fetch does not say how much of a file has been sent.

export const address = (path, query = {}) => {
  const url = new URL(`.${path}`, location.href);
  url.search = new URLSearchParams(query);
  return url.href;
};

const trouble = (detail) => ({ detail, errors: [] });

// The answer as the workbench shows it. It fails with a problem, or with the signal's reason if that has stopped it.
export function ask({ path, query, body }, { key, signal, onsent }) {
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    call.open("POST", address(path, { ...query, format: "view" }));
    call.responseType = "json";
    if (/[^ -~]/.test(key))
      return reject({ ...trouble("An API key has only plain letters, digits and signs."), code: "unauthorized" });
    if (key) call.setRequestHeader("Authorization", `Bearer ${key}`);
    call.upload.onprogress = ({ loaded, total }) => onsent?.(loaded / total);
    call.onload = () => {
      if (call.status === 200 && call.response) resolve(call.response);
      else
        reject(
          call.response?.detail
            ? call.response
            : trouble(`The service, or a proxy before it, answered with status ${call.status}.`),
        );
    };
    call.onerror = () =>
      reject(trouble("The service did not answer. Check that it runs, and that any file is still in place."));
    call.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => call.abort());
    return call.send(body);
  });
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curlCommand({ path, query, body }, withKey) {
  const sent =
    typeof body === "string" ? `-d ${quoted(body)}` : `--data-binary ${quoted(`@${body?.name ?? "capture.pcap"}`)}`;
  return `curl ${quoted(address(path, query))}${withKey ? ' -H "Authorization: Bearer $SOJOURN_API_KEY"' : ""} ${sent}`;
}
