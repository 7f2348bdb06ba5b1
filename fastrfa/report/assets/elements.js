"use strict";
// Every element is made here. Strings become text nodes, so no text is ever read as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (text, click, attributes = {}) => html("button", { type: "button", click, ...attributes }, text);
const dataOf = (node) => JSON.parse(node.querySelector(":scope > script").textContent);

const threeFigures = new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
const upToSeven = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });
const plain = (value) => (Number.isFinite(value) ? upToSeven.format(value) : "–");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function figure(value) {
  if (!Number.isFinite(value)) return "–";
  if (value === 0) return "0";
  return Math.abs(value) < 1e-4 || Math.abs(value) >= 1e12 ? value.toExponential(2) : threeFigures.format(value);
}
