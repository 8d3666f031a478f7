<script setup>
const { data } = await useFetch('/api/greeting', { query: useRoute().query });
</script>

<template>
  <h1>{{ data }}</h1>
</template>
