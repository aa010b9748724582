// This fetch takes responses out of their FISE envelopes.
import { fetch } from "/fise.js";

/** @typedef {{ id: string, email: string }} Member */
/** @typedef {{ id: string, name: string, type: string, size: number }} Upload */

/**
 * Calls the API, and throws the server's message if it refuses.
 * @template T
 * @param {string} path
 * @param {RequestInit} [init]
 * @returns {Promise<T>}
 */
export async function api(path, init) {
  const response = await fetch("/api" + path, init);
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

/**
 * @param {string} selector
 * @returns {HTMLElement}
 */
export function element(selector) {
  const found = document.querySelector(selector);
  if (!(found instanceof HTMLElement)) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * Runs an action, and shows what it returns or throws.
 * @param {() => Promise<string | void>} action
 * @returns {Promise<void>}
 */
export async function report(action) {
  const status = element("#status");
  status.textContent = status.className = "";
  try {
    status.textContent = (await action()) ?? "";
  } catch (error) {
    status.className = "error";
    status.textContent = error instanceof Error ? error.message : String(error);
  }
}

/**
 * Reports an action each time a form is submitted, and clears the form if it succeeds.
 * @param {string} selector
 * @param {(data: FormData, button: string | undefined) => Promise<string | void>} action
 * @returns {void}
 */
export function onSubmit(selector, action) {
  const form = /** @type {HTMLFormElement} */ (element(selector));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    report(async () => {
      const message = await action(new FormData(form), event.submitter?.id);
      form.reset();
      return message;
    });
  });
}

/**
 * Fills the table. Each row starts with an ID, which links to its page below base.
 * Cells are appended as text, never as HTML.
 * @param {string} base
 * @param {string[][]} rows
 * @returns {void}
 */
export function showRows(base, rows) {
  const body = /** @type {HTMLTableSectionElement} */ (element("tbody"));
  body.replaceChildren();
  for (const [id, ...cells] of rows) {
    const link = Object.assign(document.createElement("a"), { href: base + id, textContent: id });
    const row = body.insertRow();
    for (const content of [link, ...cells]) row.insertCell().append(content);
  }
}
