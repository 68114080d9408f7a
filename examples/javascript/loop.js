// A loop from JavaScript, with a client generated from openapi/openapi.json.
// Start `warmcone serve`, then here: npm install && npm run generate && node loop.js [URL]
import { Api } from "./generated/Api.js";

const { v1: api } = new Api({ baseUrl: process.argv[2] ?? "http://127.0.0.1:8000" });

// The point of the unit disc nearest to a moving target.
const problem = { P: [[1, 0], [0, 1]], q: [-3, 0], A: [[0, 0], [-1, 0], [0, -1]], b: [1, 0, 0], cones: { q: [3] } };
const { id } = (await api.createProblem({ problem })).data;
for (let target = 1; target <= 4; target++) {
  const { result } = (await api.updateAndSolve(id, { q: { index: [1], value: [-target] } })).data;
  console.log(result.status, result.method, result.x.map((entry) => entry.toFixed(4)).join(" "));
}
await api.deleteProblem(id);
