/** @import { Member } from "./common.js" */
import { api, onSubmit, report, showRows } from "./common.js";

/** @returns {Promise<void>} */
async function refresh() {
  /** @type {Member[]} */
  const members = await api("/members");
  showRows("/members/", members.map((m) => [m.id, m.email]));
}

onSubmit("#email-form", async (data, button) => {
  /** @type {Member} */
  const member = await api(button === "find" ? "/members/find" : "/members", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ email: data.get("email") }),
  });
  if (button === "find") return location.assign("/members/" + member.id);
  await refresh();
  return `Added ${member.id}, and told the operator.`;
});

onSubmit("#backup-form", async () => {
  /** @type {{ file: string }} */
  const backup = await api("/backups", { method: "POST" });
  return `Wrote ${backup.file}`;
});

report(refresh);
