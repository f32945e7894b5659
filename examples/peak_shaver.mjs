// The peak shaver over HTTP. Start `cosim serve`, then: node peak_shaver.mjs ADDRESS
const address = new URL(process.argv[2]);

async function call(path, body) {
  const response = await fetch(new URL(path, address), {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${address.searchParams.get("token")}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

const { network } = await call("/setup");
let run = await call("/runs", {});
while (!run.done) {
  const { loading_percent, storage_mwh } = run.observation.measurement;
  const fullest = Math.max(0, ...loading_percent.slice(network.lines.length));
  const power = {};
  network.storages.forEach((battery, index) => {
    if (fullest > 90) power[battery.name] = -battery.power_mw;
    else if (fullest < 70 && storage_mwh[index] < 0.8 * battery.energy_mwh) power[battery.name] = battery.power_mw / 2;
  });
  run = await call(`/runs/${run.id}/step`, { storage_mw: power });
}
console.log(JSON.stringify(run.kpis, null, 2));
