// The part of the address after #, which holds what is drawn so that it can be shared.

export const readAddress = () => new URLSearchParams(location.hash.slice(1));

/** Empty values are left out. Commas, colons and semicolons stay legible. */
export function writeAddress(values) {
  const pairs = Object.entries(values).filter(([, value]) => value !== "");
  const text = String(new URLSearchParams(pairs)).replace(/%2C|%3A|%3B/g, decodeURIComponent);
  history.replaceState(null, "", `#${text}`);
}
