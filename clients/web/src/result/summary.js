// Error and compression at a glance.

import {
  count, duration, fittedData, number, percent, product, relativeError, shape,
} from "../lib/format.js";
import { tiles } from "../widgets/page.js";

/**
 * Counts numbers: an entry of a sparse tensor is its indices and its value.
 * @param {Model} model
 */
function compression({ job, tensor, modes }) {
  const before =
    tensor.layout === "sparse" ? tensor.nnz * (tensor.order + 1) : product(tensor.shape);
  const after = modes.reduce(
    (sum, { compressed, dimension, rank }) => sum + (compressed ? dimension * rank : 0),
    product(job.ranks));
  return {
    name: "Compression",
    value: after < before ? `${number(before / after)}×` : "none",
    note: `${count(before)} numbers to ${count(after)}`,
  };
}

/** @param {Model} model */
export function summaryTiles(model) {
  const { norms, stats, ranks } = model.job;
  const squares = `of the sum of squares of ${fittedData(model.job)}`;
  const unresolved = norms.relative_error < norms.error_floor;
  return tiles([
    { name: "Explained", value: percent(norms.captured), note: squares },
    {
      name: "Relative error",
      value: unresolved ? `< ${number(norms.error_floor)}` : relativeError(norms.relative_error),
      note: "0 is a perfect fit",
    },
    compression(model),
    { name: "Ranks", value: shape(ranks), note: `from ${shape(model.tensor.shape)}` },
    {
      name: "Time",
      value: duration(stats.compute_seconds),
      note: stats.converged ? "to compute" : "stopped before converging",
    },
  ]);
}
