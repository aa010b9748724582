import { fetch } from "/fise.js";

const show = (id, text) => (document.getElementById(id).textContent = text);

show("text", (await (await fetch("/api/note")).json()).note);

const image = new Image();
image.src = URL.createObjectURL(await (await fetch("/api/image")).blob());
await image.decode();
document.body.append(image);
show("image", `${image.naturalWidth}x${image.naturalHeight}`);

show("wire", await (await window.fetch("/api/note")).text());

// The test calls this for all else.
window.describe = async (url, init) => {
  try {
    const response = (await fetch(url, init)).clone();
    const { status, headers } = response;
    return [status, new URL(response.url).pathname, headers.get("Content-Type"), headers.get("ETag"), await response.text()].join(" ");
  } catch (error) {
    return `${error.name} ${error.code}`;
  }
};
