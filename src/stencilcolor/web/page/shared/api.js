// Asking the server. A newer question of one kind replaces an older one, here and there.

const PAGE = crypto.randomUUID();
const newest = new Map();

export const fetchOpening = async () => (await send("opening")).json();

/** The answer as an object or a Blob, or null if it was replaced. A refusal throws its message. */
export async function ask(question, message) {
  const ticket = Symbol();
  newest.set(question, ticket);
  const response = await send(question, {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Page": PAGE },
    body: JSON.stringify(message),
  });
  const isJson = response.headers.get("Content-Type") === "application/json";
  const answer = await (isJson ? response.json() : response.blob());
  if (newest.get(question) !== ticket || answer.replaced) return null;
  if (answer.error) throw new Error(answer.error);
  if (!response.ok) throw new Error("The server failed at this request. Its terminal says why.");
  return answer;
}

async function send(question, options) {
  try {
    return await fetch(`api/${question}`, options);
  } catch {
    throw new Error("The server does not answer. Start stencilcolor explore again; nothing here is lost.");
  }
}
