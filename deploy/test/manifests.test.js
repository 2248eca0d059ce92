// Renders the Compose and Kubernetes files with their own tools, and checks what comes out.
// .ci/checks/70-manifests runs this in a copy of the folder, beside kubectl and serve-help.txt.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { PodMonitor } from "@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/PodMonitor";
import { StatefulSet } from "kubernetes-models/apps/v1/StatefulSet";
import { CronJob } from "kubernetes-models/batch/v1/CronJob";
import { PersistentVolumeClaim } from "kubernetes-models/v1/PersistentVolumeClaim";
import { Service } from "kubernetes-models/v1/Service";
import { parse, parseAllDocuments } from "yaml";

const read = (file) => readFileSync(file, "utf8");
const run = (command, ...args) =>
  execFileSync(command, args, { encoding: "utf8", env: { PATH: process.env.PATH } });

const dockerfile = read("../../Dockerfile");
const image = {
  version: read("../../pom.xml").match(/<version>(.*?)</)[1],
  user: Number(dockerfile.match(/^USER (\d+)/m)[1]),
  volume: dockerfile.match(/^VOLUME (.*)/m)[1],
  grpc: Number(dockerfile.match(/FLOE_LISTEN=.*:(\d+)/)[1]),
  metrics: Number(dockerfile.match(/FLOE_METRICS_LISTEN=.*:(\d+)/)[1]),
  healthCheck: JSON.parse(dockerfile.match(/^ +CMD (.*)/m)[1]),
};

for (const [file, engine] of [
  ["compose.yaml", "cuda"],
  ["compose.cpu.yaml", "cpu"],
]) {
  test(file, () => {
    const { services } = parse(run("/usr/bin/docker-compose", "--file", `../${file}`, "config"));
    const { floe, prometheus, grafana } = services;
    const mounts = (service) => service.volumes.map((volume) => volume.split(":"));
    const mountedAt = (service, path) => {
      const [source, target] = mounts(service).find(([, target]) => path.startsWith(target));
      return source + path.slice(target.length);
    };

    for (const service of Object.values(services)) {
      for (const port of service.ports) assert.match(port, /^127\.0\.0\.1:/);
      for (const [source] of mounts(service)) {
        assert(!source.startsWith("/") || existsSync(source), `${source} is missing`);
      }
      assert.doesNotMatch(JSON.stringify(service), /password/i);
    }

    assert.deepEqual(floe.command, ["serve", "--engine", engine]);
    assert.equal(floe.image, `floe:${image.version}`);
    assert(existsSync(`${floe.build.context}/Dockerfile`));
    assert.equal(floe.read_only, true);
    assert.equal(mountedAt(floe, image.volume), "data");
    assert.deepEqual(floe.ports, [`127.0.0.1:${image.grpc}:${image.grpc}/tcp`]);
    assert.deepEqual(
      floe.deploy?.resources.reservations.devices[0].capabilities,
      engine === "cuda" ? ["gpu"] : undefined,
    );

    assert.deepEqual(parse(read(mountedAt(prometheus, "/etc/prometheus/targets.yml"))), [
      { targets: [`floe:${image.metrics}`], labels: { expected_engine: engine } },
    ]);

    const provisioned = (path) => parse(read(mountedAt(grafana, `/etc/grafana/provisioning/${path}`)));
    const home = grafana.environment.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH;
    assert(existsSync(mountedAt(grafana, home)));
    assert(home.startsWith(`${provisioned("dashboards/floe.yml").providers[0].options.path}/`));
    assert.equal(provisioned("datasources/prometheus.yml").datasources[0].url, "http://prometheus:9090");
    // Left out, this would give Grafana the account admin with the password admin.
    assert.equal(grafana.environment.GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION, "true");
  });
}

/**
 * Validates against the API's schema. That lets unknown fields through, such as a misspelt
 * readOnlyRootFilesystem, so a field that the validator never looks at is an error too.
 */
function validateStrictly(resource) {
  const unread = new Set();
  const watch = (value, path) => {
    if (typeof value !== "object" || value === null) return value;
    const copy = Array.isArray(value) ? [] : {};
    for (const key of Object.keys(value)) {
      unread.add(`${path}.${key}`);
      copy[key] = watch(value[key], `${path}.${key}`);
    }
    return new Proxy(copy, {
      get(target, key) {
        unread.delete(`${path}.${String(key)}`);
        return target[key];
      },
    });
  };
  const model = { CronJob, PersistentVolumeClaim, PodMonitor, Service, StatefulSet }[resource.kind];
  model.prototype.validate.call(watch(resource, resource.kind));
  assert.deepEqual([...unread], [], "unknown fields");
}

const kustomization = read("../kubernetes/kustomization.yaml");
const withAll = kustomization.replace(/^# (components:|  - )/gm, "$1");

/** The resources of a kustomization, by their kind. */
function render(text) {
  writeFileSync("../kubernetes/kustomization.yaml", text);
  const resources = parseAllDocuments(run("./kubectl", "kustomize", "../kubernetes")).map(
    (document) => document.toJS(),
  );
  resources.forEach(validateStrictly);
  return Object.fromEntries(resources.map((resource) => [resource.kind, resource]));
}

test("kubernetes, with TLS but no backup", () => {
  assert.equal(render(withAll.replace(/^  - backup.*\n/m, "")).CronJob, undefined);
});

test("the nightly backup visits every pod, also after one that is down", () => {
  const { CronJob, PersistentVolumeClaim, StatefulSet } = render(withAll.replace("count: 1", "count: 3"));
  const { metadata, spec: pod } = CronJob.spec.jobTemplate.spec.template;
  const server = StatefulSet.spec.template;
  const [backup] = pod.containers;
  const env = Object.fromEntries(backup.env.map(({ name, value }) => [name, value]));
  const volumeOf = (path) => {
    const mount = backup.volumeMounts.find(({ mountPath }) => path.startsWith(`${mountPath}/`));
    return pod.volumes.find(({ name }) => name === mount.name);
  };
  assert.notDeepEqual(metadata.labels, server.metadata.labels);
  assert.deepEqual(pod.securityContext, server.spec.securityContext);
  assert.deepEqual(backup.securityContext, server.spec.containers[0].securityContext);
  assert.equal(backup.image, server.spec.containers[0].image);
  assert.equal(volumeOf(env.FLOE_TOKEN_FILE).secret.secretName, "floe-backup");
  assert.deepEqual(volumeOf(env.FLOE_TLS_CA).secret.items, [{ key: "tls.crt", path: "tls.crt" }]);
  assert.equal(
    volumeOf(`${backup.workingDir}/`).persistentVolumeClaim.claimName,
    PersistentVolumeClaim.metadata.name,
  );

  const [shell, flag, script] = backup.command;
  const mocks = 'date() { echo Mon; }; floe() { echo "$*"; [ "$3" != floe-1.floe:50051 ]; }';
  const job = spawnSync(shell, [flag, `${mocks}; ${script}`], { env: { ...env, PATH: process.env.PATH } });
  assert.equal(job.status, 1);
  assert.deepEqual(String(job.stdout).trim().split("\n"), [
    "backup --server floe-0.floe:50051 floe-0.Mon.floe",
    "restore --check floe-0.Mon.floe",
    "backup --server floe-1.floe:50051 floe-1.Mon.floe",
    "backup --server floe-2.floe:50051 floe-2.Mon.floe",
    "restore --check floe-2.Mon.floe",
  ]);
});

for (const withComponents of [false, true]) {
  test(`kubernetes, ${withComponents ? "with" : "without"} its components`, () => {
    const byKind = render(withComponents ? withAll : kustomization);
    const { template, selector, serviceName, volumeClaimTemplates } = byKind.StatefulSet.spec;
    const pod = template.spec;
    const [floe] = pod.containers;
    const env = Object.fromEntries(floe.env.map(({ name, value }) => [name, value]));
    const ports = Object.fromEntries(floe.ports.map((port) => [port.name, port.containerPort]));

    assert.equal(serviceName, byKind.Service.metadata.name);
    assert.equal(byKind.Service.spec.clusterIP, "None");
    assert.deepEqual(byKind.Service.spec.selector, template.metadata.labels);
    assert.deepEqual(selector.matchLabels, template.metadata.labels);
    assert.deepEqual(ports, { grpc: image.grpc, metrics: image.metrics });
    for (const { port, targetPort } of byKind.Service.spec.ports) assert.equal(ports[targetPort], port);
    assert.equal(template.metadata.annotations["prometheus.io/port"], String(image.metrics));

    assert(floe.image.endsWith(`/floe:${image.version}`), floe.image);
    assert.equal(env.FLOE_ENGINE, "cuda");
    assert.equal(floe.resources.limits["nvidia.com/gpu"], 1);
    assert.equal(pod.enableServiceLinks, false);
    for (const name of Object.keys(env)) {
      const flag = name.replace("FLOE_", "--").replaceAll("_", "-").toLowerCase();
      assert(read("serve-help.txt").includes(`${flag}=`), `floe serve does not read ${name}`);
    }

    // The Pod Security Standard "restricted", and a read-only root.
    assert.equal(pod.securityContext.runAsNonRoot, true);
    assert.equal(pod.securityContext.runAsUser, image.user);
    assert.equal(pod.securityContext.seccompProfile.type, "RuntimeDefault");
    assert.deepEqual(floe.securityContext, {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ["ALL"] },
    });

    const volumeOf = (path) => floe.volumeMounts.find((mount) => path.startsWith(`${mount.mountPath}/`))?.name;
    const secretOf = (path) => pod.volumes.find(({ name }) => name === volumeOf(path))?.secret.secretName;
    assert.equal(volumeOf(`${image.volume}/`), volumeClaimTemplates[0].metadata.name);
    assert.equal(secretOf(env.FLOE_TOKENS_FILE), "floe-tokens");

    const probes = [floe.startupProbe, floe.livenessProbe, floe.readinessProbe];
    const handlers = probes.map(({ grpc, httpGet, exec }) => [grpc, httpGet, exec].filter(Boolean));
    if (withComponents) {
      const alive = { port: "metrics", path: "/metrics" };
      assert.deepEqual(handlers, [[alive], [alive], [{ command: image.healthCheck }]]);
      assert.equal(secretOf(env.FLOE_TLS_CERT), "floe-tls");
      assert.equal(secretOf(env.FLOE_TLS_KEY), "floe-tls");
      const monitor = byKind.PodMonitor.spec;
      assert.deepEqual(monitor.selector, selector);
      assert.equal(template.metadata.labels[monitor.jobLabel], "floe");
      assert.equal(ports[monitor.podMetricsEndpoints[0].port], image.metrics);
    } else {
      const alive = { port: image.grpc, service: "liveness" };
      assert.deepEqual(handlers, [[alive], [alive], [{ port: image.grpc }]]);
      assert.equal(env.FLOE_TLS_CERT, undefined, "gRPC probes cannot speak TLS");
    }
  });
}
