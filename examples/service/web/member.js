/** @import { Member, Upload } from "./common.js" */
import { api, element, onSubmit, report, showRows } from "./common.js";

// The page at /members/ID shows /api/members/ID.
const path = location.pathname;

/** @returns {Promise<void>} */
async function refresh() {
  /** @type {[Member, Upload[]]} */
  const [member, uploads] = await Promise.all([api(path), api(path + "/uploads")]);
  element("#email").textContent = member.email;
  showRows("/files/", uploads.map((u) => [u.id, u.name, u.type, String(u.size)]));
}

onSubmit("#upload-form", async (data) => {
  const file = /** @type {File} */ (data.get("file"));
  /** @type {Upload} */
  const upload = await api(path + "/uploads", {
    method: "POST",
    headers: { "File-Name": encodeURIComponent(file.name) },
    body: file,
  });
  await refresh();
  return `Stored ${upload.id}.`;
});

report(refresh);
