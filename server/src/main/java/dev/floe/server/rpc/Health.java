package dev.floe.server.rpc;

import dev.floe.v1.SetServiceGrpc;
import io.grpc.ServerServiceDefinition;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.protobuf.services.HealthStatusManager;

/** The standard health service. The server as a whole is SERVING only while it takes requests. */
final class Health {
  /** SERVING during start-up too, so that a supervisor does not cut a long recovery short. */
  private static final String LIVENESS = "liveness";

  private final HealthStatusManager statuses = new HealthStatusManager();

  Health() {
    statuses.setStatus(LIVENESS, ServingStatus.SERVING);
    set(ServingStatus.NOT_SERVING);
  }

  ServerServiceDefinition service() {
    return statuses.getHealthService().bindService();
  }

  void serving() {
    set(ServingStatus.SERVING);
  }

  /** Turns every name to NOT_SERVING, for good. */
  void stopping() {
    statuses.enterTerminalState();
  }

  private void set(ServingStatus status) {
    statuses.setStatus(HealthStatusManager.SERVICE_NAME_ALL_SERVICES, status);
    statuses.setStatus(SetServiceGrpc.SERVICE_NAME, status);
  }
}
