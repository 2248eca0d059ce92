/**
 * The engine that keeps tables in GPU memory, through JCuda's driver API. The kernels are in {@code
 * server/src/main/cuda}, and {@code docs/internals/cuda.md} tells how they are built and tested.
 */
package dev.floe.server.cuda;
