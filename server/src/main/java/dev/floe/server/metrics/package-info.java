/** The Prometheus endpoint, and the meters that belong to no other part of the server. */
package dev.floe.server.metrics;
