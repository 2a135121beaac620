// The questions to start from. Each is a request to change; a null is a field that waits to be filled in.
// `nouns` are its words for what a dimensioning finds.

const video = {
  name: "video",
  arrival: { type: "on_off", sources: 12, mean_on: "40ms", mean_off: "120ms", peak_rate: "15Mbit/s" },
  bytes: [1500],
};
const voice = { name: "voice", arrival: { type: "poisson", rate: "5000/s" }, bytes: [200] };
const data = {
  name: "data",
  arrival: { type: "poisson", rate: "20Mbit/s" },
  bytes: [64, 576, 1500],
  weights: [7, 4, 1],
};

export const QUESTIONS = [
  {
    id: "buffer",
    title: "Size a buffer",
    about: "The least memory at a switch port that keeps the loss down.",
    route: "/v1/dimension",
    request: {
      targets: [{ measure: "loss_probability", at_most: 1e-6 }],
      port: { bits_per_second: "100Mbit/s", flows: [video] },
      vary: "buffer_bytes",
    },
  },
  {
    id: "link",
    title: "Size a link",
    about: "The least speed that keeps the delay down.",
    route: "/v1/dimension",
    request: {
      targets: [{ measure: "flows.0.sojourn_time.quantile", at: "99.9%", at_most: "5ms" }],
      port: { flows: [video], buffer_bytes: null },
      vary: "bits_per_second",
    },
  },
  {
    id: "staff",
    title: "Staff a pool",
    about: "How many agents or servers answer in time, when callers may hang up.",
    route: "/v1/dimension",
    nouns: { server: "agent", servers: "agents" },
    request: {
      queue: {
        arrival: { type: "poisson", rate: "100/h" },
        service: { type: "exponential", mean: "3min" },
        patience: { type: "exponential", mean: "2min" },
      },
      targets: [{ measure: "service_level", at: "30s", at_least: "90%" }],
      vary: "servers",
    },
  },
  {
    id: "trace",
    title: "Use a trace",
    about: "Drop in a capture or a request log, and learn the buffer that it needs.",
    route: "/v1/trace",
    request: { bits_per_second: null, loss: null },
  },
  {
    id: "port",
    title: "Check a port",
    about: "Each flow's loss and delay, where several share a buffer and a link.",
    route: "/v1/port",
    request: {
      bits_per_second: "100Mbit/s",
      buffer_bytes: "512KiB",
      scheduler: "fifo",
      flows: [voice, video, data],
      report: { quantiles: ["99.9%"] },
    },
  },
  {
    id: "any",
    title: "Any model",
    about: "Build a queue, a network or a chain, or start from an example.",
    route: "/v1/queue",
    request: {},
  },
];

// A link that names no question, or an unknown one, opens under “Any model”.
export const questionNamed = (id) => QUESTIONS.find((question) => question.id === id) ?? QUESTIONS.at(-1);
