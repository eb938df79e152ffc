// The parts of the HTTP API's replies, and of Chart.js, that the dashboard uses.

type Query = Record<string, string | number | boolean | undefined>;

/** One request. `path` starts at /v1. */
interface Call {
  path: string;
  method?: "GET" | "POST" | "DELETE";
  query?: Query;
  json?: object;
  /** The body of an upload. */
  file?: File;
  /** The name under which a download is saved. */
  saveAs?: string;
}

interface Page<Item> {
  items: Item[];
  next: string | null;
  /** The ids of rows that could not be read. */
  damaged?: string[];
}

interface ModeKind {
  kind: "indices" | "labels" | "numbers" | "periods";
  unit: string | null;
}

interface PreviewColumn {
  name: string | null;
  kind: "text" | "numbers" | "ids" | "dates" | "empty";
  role: "mode" | "value" | "wide" | "unused";
}

interface Preview {
  format: string | null;
  cut: boolean;
  needs_whole_file: boolean;
  columns: PreviewColumn[];
  rows: string[][];
  shape: number[] | null;
  mode_kinds: ModeKind[] | null;
  missing: "zero" | "unknown";
  settings: Record<string, string | undefined>;
  warnings: string[];
  problem: { detail: string } | null;
}

interface Tensor {
  id: string;
  name: string | null;
  order: number;
  shape: number[];
  nnz: number;
  norm: number;
  layout: "sparse" | "dense" | "canonical";
  format: string;
  mode_names: (string | null)[] | null;
  labelled: boolean[];
  missing: "zero" | "unknown";
  mode_kinds: ModeKind[];
  created_at: string;
  expires_at: string | null;
  warnings: string[];
}

interface Norms {
  tensor: number;
  relative_error: number;
  captured: number;
  error_floor: number;
}

interface Job {
  id: string;
  name: string | null;
  tensor_id: string;
  state: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  request: Record<string, any>;
  progress: { phase: string | null; fraction: number; relative_error: number | null } | null;
  error: { detail: string } | null;
  created_at: string;
  expires_at: string | null;
}

/** What a model was fitted to: the API's `model`. */
interface Objective {
  missing: "zero" | "unknown";
  nonnegative: boolean;
  loss: "squared" | "poisson";
  regularization: number;
  transform: "none" | "log1p" | "sqrt" | "binary";
  balance: number;
  log_likelihood?: number | null;
}

interface Trial {
  ranks: (number | null)[];
  regularization: number;
  transform: string;
  balance: number;
  value: number | null;
}

interface Validation {
  metric: "rmse" | "mrr";
  value: number | null;
  baseline: number | null;
  held_out: number;
  tried: Trial[];
}

interface FinishedJob extends Job {
  model: Objective;
  validation: Validation | null;
  ranks: number[];
  norms: Norms;
  stats: { compute_seconds: number; iterations: number; converged: boolean };
  warnings: string[];
}

interface Item {
  index: number;
  label: string | null;
}

interface Member extends Item {
  weight: number;
}

interface Component {
  singular_value: number;
  /** Of the tensor's squared norm. */
  share: number;
  items: Member[];
}

interface Interaction {
  /** A component of each mode, or an index of an uncompressed one. */
  components: number[];
  labels: (string | null)[];
  value: number;
  share: number;
}

interface Slice extends Item {
  norm: number;
  residual: number;
  relative_residual: number | null;
  share: number;
}

interface FactorRow extends Item {
  values: number[];
}

interface Mode {
  mode: number;
  name: string;
  dimension: number;
  rank: number;
  compressed: boolean;
  isTime: boolean;
  /** Positions in `components`. Those of a non-negative model come in no order. */
  strongestFirst: number[];
  components: Component[];
}

/** What the widgets of a result share. */
interface Model extends Study {
  modes: Mode[];
  interactions: Interaction[];
}

/** What the findings are drawn from. */
interface Study {
  job: FinishedJob;
  tensor: Tensor;
}

interface Scored extends Item {
  score: number;
}

interface Pattern {
  name: string;
  share: number;
  sign: number;
  modes: { mode: number; items: Member[]; course?: number[] }[];
}

interface UnusualCell {
  indices: (number | null)[];
  labels: (string | null)[];
  actual: number;
  expected: number;
  score: number;
}

interface UnusualSlice {
  index: number | null;
  label: string | null;
  actual: number | null;
  expected: number;
  score: number;
  reason: "total" | "mix" | "cell";
  cells: UnusualCell[];
}

interface Timeline {
  labels: (string | null)[];
  indices: (number | null)[];
  actual: (number | null)[];
  expected: (number | null)[];
}

interface Cluster {
  size: number;
  items: Scored[];
}

interface SeriesPoint extends Item {
  known: number | null;
  fitted: number | null;
}

/** What a view is given. `id` may be @NAME. The signal aborts when the user leaves it. */
interface Visit {
  id: string;
  signal: AbortSignal;
}

type Child = Node | string | false | null | undefined | Child[];

interface ChartConfig {
  type: "line" | "scatter";
  data: { labels?: string[]; datasets: any[] };
  options?: any;
  plugins?: any[];
}

declare class Chart {
  constructor(canvas: HTMLCanvasElement, config: ChartConfig);
  static defaults: any;
  static instances: Record<string, Chart>;
  width: number;
  ctx: CanvasRenderingContext2D;
  chartArea: { left: number; right: number; top: number; bottom: number };
  getDatasetMeta(dataset: number): { data: { x: number; y: number }[] };
  update(): void;
  destroy(): void;
}
